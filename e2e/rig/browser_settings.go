//go:build e2e && linux

package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// WithBrowserSettings makes the named browser find the files, by relative path, in a folder of /etc.
// The browser starts in a mount namespace of its own, because folder may be the machine's.
func WithBrowserSettings(t *testing.T, browser, folder string, files map[string]string) {
	program, err := exec.LookPath(browser)
	require.NoError(t, err)
	ours, commands := t.TempDir(), t.TempDir()
	for name, text := range files {
		file := filepath.Join(ours, name)
		require.NoError(t, os.MkdirAll(filepath.Dir(file), 0o755))
		require.NoError(t, os.WriteFile(file, []byte(text), 0o644))
	}
	require.NoError(t, os.MkdirAll(folder, 0o755)) // The top level of /etc is the tests' own.
	user := "--map-current-user --keep-caps"
	if os.Geteuid() == 0 {
		user = ""
	}
	script := fmt.Sprintf(`#!/bin/sh
exec unshare %s --mount sh -c 'mount --bind %q %q && exec setpriv --ambient-caps=-all %q "$@"' sh "$@"
`, user, ours, folder, program)
	require.NoError(t, os.WriteFile(filepath.Join(commands, browser), []byte(script), 0o700))
	t.Setenv("PATH", commands+":"+os.Getenv("PATH"))
}
