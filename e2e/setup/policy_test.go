//go:build e2e && linux

package setup

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// withPolicy makes the named browser find policy in a file under folder.
// The browser starts in a mount namespace of its own, because folder may be the machine's.
func withPolicy(t *testing.T, browser, folder, file, policy string) {
	program, err := exec.LookPath(browser)
	require.NoError(t, err)
	ours, commands := t.TempDir(), t.TempDir()
	file = filepath.Join(ours, file)
	require.NoError(t, os.MkdirAll(filepath.Dir(file), 0o755))
	require.NoError(t, os.WriteFile(file, []byte(policy), 0o644))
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

func withChromiumAddress(t *testing.T, address string) {
	withPolicy(t, "chromium", "/etc/chromium", "policies/managed/cardbridge.json",
		`{"3rdparty":{"extensions":{"ajbpbgklcfgplpbiapdlpplfocopmaba":{"programUrl":"`+address+`"}}}}`)
}
