package child

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestNoProgramIsStartedWithAConsoleWindowOnWindows(t *testing.T) {
	list := exec.Command("go", "list", "-deps", "-f", `{{if and .Module .Module.Main}}{{range .GoFiles}}{{$.ImportPath}}/{{.}} {{end}}{{end}}`, "cardbridge/cmd/cardbridge")
	list.Env = append(os.Environ(), "GOOS=windows", "CGO_ENABLED=0")
	files, err := list.Output()
	require.NoError(t, err)
	startsProgram := regexp.MustCompile(`exec\.Command|exec\.Cmd\{|\.StartProcess\(|\.CreateProcess`)
	var starters []string
	for file := range strings.FieldsSeq(string(files)) {
		file = strings.TrimPrefix(file, "cardbridge/")
		source, err := os.ReadFile(filepath.Join("../../..", file))
		require.NoError(t, err)
		if startsProgram.Match(source) {
			starters = append(starters, file)
		}
	}
	assert.ElementsMatch(t, []string{
		"internal/sys/child/child.go",
		// These two start a daemon with DETACHED_PROCESS, which gives it no console at all.
		"host/native/relay.go", "cmd/cardbridge/internal/daemon/restart_windows.go",
		// This runs the user's own command in the user's terminal.
		"cmd/cardbridge/remote.go",
	}, starters, "start programs with child.Command")
}
