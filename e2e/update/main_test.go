//go:build e2e && linux

// Package update replaces the program and the extension while pages are open.
package update

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

const nextVersion = "99.0.0"

func TestMain(m *testing.M) { rig.Main(m) }

// buildNext builds the program again with another version.
var buildNext = sync.OnceValues(func() (string, error) {
	const source = "cmd/cardbridge/main.go"
	folder := filepath.Dir(rig.Binary)
	changed, overlay, program := filepath.Join(folder, "main.go"), filepath.Join(folder, "overlay.json"), filepath.Join(folder, "next")
	text, err := os.ReadFile(source)
	if err != nil {
		return "", err
	}
	text = regexp.MustCompile(`version = ".*"`).ReplaceAll(text, fmt.Appendf(nil, "version = %q", nextVersion))
	if err := os.WriteFile(changed, text, 0o600); err != nil {
		return "", err
	}
	text, _ = json.Marshal(map[string]any{"Replace": map[string]string{source: changed}})
	if err := os.WriteFile(overlay, text, 0o600); err != nil {
		return "", err
	}
	build := exec.Command("go", "build", "-trimpath", "-buildvcs=false", "-overlay", overlay, "-o", program, "./cmd/cardbridge")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	return program, rig.RunBuildStep(build)
})

// installation is an account whose program is at a path that a test can replace.
type installation struct {
	*rig.Account
	program, next string
}

func newInstallation(t *testing.T) installation {
	next, err := buildNext()
	require.NoError(t, err)
	a := rig.NewAccount(t)
	in := installation{a, filepath.Join(a.Home, "cardbridge"), next}
	in.put(rig.Binary)
	return in
}

// put replaces the program as a package manager does, by renaming a new file over it.
func (in installation) put(program string) {
	rig.Succeed(in.T, exec.Command("cp", program, in.program+".new"))
	require.NoError(in.T, os.Rename(in.program+".new", in.program))
}

func (in installation) run(arguments ...string) string {
	return rig.Succeed(in.T, rig.Command(in.Environment, in.program, arguments...))
}
