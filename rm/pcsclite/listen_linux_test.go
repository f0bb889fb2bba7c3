package pcsclite

import (
	"net"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestListenReplacesOnlyASocketThatWasLeftBehind(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("file", nil, 0o600))
	pcscd, err := net.ListenUnix("unix", &net.UnixAddr{Name: "socket"})
	require.NoError(t, err)
	for path, want := range map[string]string{"file": "not a socket", "socket": "running pcscd", strings.Repeat("x", 108): "shorter"} {
		_, err := Listen(Config{Path: path})
		require.ErrorContains(t, err, want)
	}

	pcscd.SetUnlinkOnClose(false)
	require.NoError(t, pcscd.Close())
	for anyUser, mode := range map[bool]os.FileMode{false: 0o600, true: 0o666} {
		server, err := Listen(Config{Path: "socket", AnyUser: anyUser})
		require.NoError(t, err)
		info, err := os.Stat("socket")
		require.NoError(t, err)
		assert.Equal(t, mode, info.Mode().Perm())
		require.NoError(t, server.Close())
		assert.NoFileExists(t, "socket")
	}
}
