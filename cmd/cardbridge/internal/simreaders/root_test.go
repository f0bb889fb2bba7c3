package simreaders_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/cmd/cardbridge/internal/simreaders"
	"cardbridge/sim"
)

func TestTheRootReplacesOnlyAnEarlierRoot(t *testing.T) {
	path := filepath.Join(t.TempDir(), "root.pem")
	root, err := sim.RootCertificate()
	require.NoError(t, err)
	holds := func(want string) {
		data, err := os.ReadFile(path)
		require.NoError(t, err)
		require.Equal(t, want, string(data))
	}
	for range 2 {
		require.NoError(t, simreaders.WriteRoot(path))
		holds(string(root))
	}
	for _, other := range []string{"notes", string(root) + string(root)} {
		require.NoError(t, os.WriteFile(path, []byte(other), 0o600))
		require.ErrorContains(t, simreaders.WriteRoot(path), "choose another name")
		holds(other)
	}
	require.ErrorContains(t, simreaders.WriteRoot(filepath.Join(path, "root.pem")), "a folder that you can write to")
}
