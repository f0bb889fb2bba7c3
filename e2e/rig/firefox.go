//go:build e2e && linux

package rig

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
	driver   *Process
	requests io.Writer
	id       string
}

// StartFirefox returns the first tab of a new Firefox with a new profile.
func StartFirefox(t testing.TB, environment []string) *Tab {
	return launchFirefox(t, environment, "normal")
}

// StartPrivateFirefox starts a Firefox whose windows are all private. Extensions may run in them.
func StartPrivateFirefox(t testing.TB, environment []string) *Tab {
	return launchFirefox(t, environment, "private")
}

// IsFirefox reports whether the tab is in Firefox.
func (b *Tab) IsFirefox() bool {
	_, is := b.Engine.(firefoxTab)
	return is
}

func launchFirefox(t testing.TB, environment []string, windows string) *Tab {
	program, err := exec.LookPath("firefox-esr")
	require.NoError(t, err)
	profile := filepath.Join(t.TempDir(), "work") // not Firefox's default name, on which nothing may depend
	require.NoError(t, os.Mkdir(profile, 0o700))
	cmd := Command(environment, "node", "e2e/rig/firefox.js", program, profile, windows)
	requests, err := cmd.StdinPipe()
	require.NoError(t, err)
	driver := Start(t, cmd)
	t.Cleanup(func() {
		_ = requests.Close()
		Receive(t, driver.Exited)
	})
	return &Tab{t, firefoxTab{driver, requests, ""}.newTab()}
}

func (f firefoxTab) ask(action, argument string) (string, error) {
	if err := json.NewEncoder(f.requests).Encode(map[string]string{"action": action, "tab": f.id, "argument": argument}); err != nil {
		return "", err
	}
	var answer struct{ Value, Error string }
	if err := json.Unmarshal([]byte(f.driver.Await(`answer (.*)\n`)), &answer); err != nil || answer.Error == "" {
		return answer.Value, err
	}
	return "", errors.New(answer.Error)
}

func (f firefoxTab) newTab() Engine {
	id, err := f.ask("newTab", "")
	require.NoError(f.driver.T, err)
	f.id = id
	return f
}

func (f firefoxTab) navigate(url string) error {
	_, err := f.ask("navigate", url)
	return err
}

func (f firefoxTab) Evaluate(script string) (string, error) { return f.ask("evaluate", script) }

func (f firefoxTab) CloseTab() error {
	_, err := f.ask("closeTab", "")
	return err
}
