package filewatch

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/sys/store"
)

func TestOneWatchFollowsAFileThroughItsLife(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "folder")
	path := filepath.Join(folder, "file")
	write := func(text string) error { return os.WriteFile(path, []byte(text), 0o600) }
	type step struct {
		change func() error
		want   string
	}
	steps := []step{
		{func() error { return errors.Join(os.Mkdir(folder, 0o700), write("created")) }, "created"},
		{func() error { return write("written in place") }, "written in place"},
		{func() error { return store.WriteFile(path, []byte("replaced"), 0o600) }, "replaced"},
		{func() error { return os.Remove(path) }, ""},
		{func() error { return write("created again") }, "created again"},
	}
	if runtime.GOOS != "darwin" { // There only the file itself is watched.
		steps = append(steps, step{func() error { return os.Rename(folder, folder+".old") }, ""})
	}
	// Each change is made while the watch is in place, so only an event can lead to the next.
	want := ""
	require.NoError(t, Until(t.Context(), []string{path}, time.Millisecond, func() bool {
		if text, _ := store.ReadFile(path); string(text) != want {
			return false
		}
		if len(steps) == 0 {
			return true
		}
		require.NoError(t, steps[0].change())
		want, steps = steps[0].want, steps[1:]
		return false
	}))
}

// This test hangs if the watch stays on a folder above the file's.
func TestFoldersThatAppearWhileTheWatchIsSetUpAreFollowed(t *testing.T) {
	for range 10 {
		path := filepath.Join(t.TempDir(), strings.Repeat("a/", 30), "file")
		made := make(chan error, 1)
		go func() { made <- os.MkdirAll(filepath.Dir(path), 0o700) }()
		written := false
		assert.NoError(t, Until(t.Context(), []string{path}, time.Millisecond, func() bool {
			if written {
				return true
			}
			written = true
			assert.NoError(t, errors.Join(<-made, os.WriteFile(path, nil, 0o600)))
			return false
		}))
	}
}
