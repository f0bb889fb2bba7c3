// Package teststore brings about failures of stored files.
package teststore

import (
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
)

// PreventSaving makes updates of a stored file fail while reads still work, as on a full disk. It
// spoils the file's lock, which works for root too.
func PreventSaving(t testing.TB, path string) (mend func()) {
	lock := path + ".lock"
	require.NoError(t, os.RemoveAll(lock))
	// Windows lets few users make a symbolic link, and macOS can lock a folder.
	if runtime.GOOS == "windows" {
		require.NoError(t, os.Mkdir(lock, 0o700))
	} else {
		require.NoError(t, os.Symlink(filepath.Join(filepath.Dir(path), "absent", "lock"), lock))
	}
	return func() { require.NoError(t, os.Remove(lock)) }
}
