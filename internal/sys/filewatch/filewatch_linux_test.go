package filewatch

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestEachWayOfReplacingAFileIsNoticed(t *testing.T) {
	const plain = "mkdir bin; echo 1 >bin/program"
	const cellar = "mkdir bin 1 2; echo 1 >1/program; echo 22 >2/program; "
	for name, way := range map[string]struct{ install, update string }{
		"a package renames over it": {plain, "echo 22 >bin/new; mv bin/new bin/program"},
		"it is moved aside":         {plain, "mv bin/program bin/old; echo 22 >bin/program"},
		"it is written in place":    {plain, "echo 22 >bin/program"},
		"its folder is replaced":    {plain, "mv bin old; mkdir bin; echo 22 >bin/program"},
		"its folder is created":     {"", "mkdir bin; echo 22 >bin/program"},
		"its link changes":          {cellar + "ln -s ../1/program bin", "ln -sf ../2/program bin"},
		"a folder's link changes":   {cellar + "ln -s 1 current; ln -s ../current/program bin", "ln -sfn 2 current"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			root := t.TempDir()
			run := func(script string) {
				cmd := exec.Command("sh", "-ec", script)
				cmd.Dir = root
				require.NoError(t, cmd.Run())
			}
			run(way.install)
			program := filepath.Join(root, "bin/program")
			// The watch is in place by the first call, so the update can only be noticed through an event.
			updated := false
			require.NoError(t, Until(t.Context(), []string{program}, time.Millisecond, func() bool {
				if !updated {
					updated = true
					run(way.update)
					return false
				}
				text, _ := os.ReadFile(program)
				return string(text) == "22\n"
			}))
		})
	}
}
