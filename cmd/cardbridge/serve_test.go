package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/sys/loopback"
)

func TestABackgroundFailureIsLoggedInTheGivenHome(t *testing.T) {
	isolate(t)
	taken, err := loopback.Listen("127.0.0.1:0")
	require.NoError(t, err)
	defer taken.Close()
	home := filepath.Join(t.TempDir(), "Åsa's home")
	_, err = execute(t, "serve", "--background", "--home", home, "--sim", "generic", "--listen", taken.Addr().String())
	require.ErrorIs(t, err, loopback.ErrPortTaken)
	log, err := os.ReadFile(filepath.Join(home, "daemon.log"))
	require.NoError(t, err)
	assert.Contains(t, string(log), "is taken")
}
