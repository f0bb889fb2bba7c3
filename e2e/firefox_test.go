//go:build e2e && linux

package e2e

import (
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// firefoxTab is driven through firefox.js.
type firefoxTab struct {
	driver   *process
	requests io.Writer
	id       string
}

func startFirefox(t testing.TB, environment []string) *tab {
	program, err := exec.LookPath("firefox-esr")
	require.NoError(t, err)
	profile := filepath.Join(t.TempDir(), "work") // F13: nothing depends on its name
	require.NoError(t, os.Mkdir(profile, 0o700))
	cmd := command(environment, "node", "firefox.js", program, profile)
	requests, err := cmd.StdinPipe()
	require.NoError(t, err)
	driver := start(t, cmd)
	t.Cleanup(func() {
		_ = requests.Close()
		receive(t, driver.exited)
	})
	return &tab{t, firefoxTab{driver, requests, ""}.newTab()}
}

func (f firefoxTab) ask(action, argument string) (string, error) {
	if err := json.NewEncoder(f.requests).Encode(map[string]string{"action": action, "tab": f.id, "argument": argument}); err != nil {
		return "", err
	}
	var answer struct{ Value, Error string }
	if err := json.Unmarshal([]byte(f.driver.await(`answer (.*)\n`)), &answer); err != nil || answer.Error == "" {
		return answer.Value, err
	}
	return "", errors.New(answer.Error)
}

func (f firefoxTab) newTab() engine {
	id, err := f.ask("newTab", "")
	require.NoError(f.driver.t, err)
	f.id = id
	return f
}

func (f firefoxTab) navigate(url string) error {
	_, err := f.ask("navigate", url)
	return err
}

func (f firefoxTab) evaluate(script string) (string, error) { return f.ask("evaluate", script) }

func (f firefoxTab) closeTab() error {
	_, err := f.ask("closeTab", "")
	return err
}
