package auto

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/fsnotify/fsnotify"
)

// watchPath calls look now, and whenever the file at path may have come or gone, until ctx ends.
// Neither the file nor its folders need exist.
func watchPath(ctx context.Context, path string, look func()) error {
	path, err := filepath.Abs(path)
	if err != nil {
		return err
	}
	watcher, err := fsnotify.NewWatcher()
	if err != nil {
		return err
	}
	defer watcher.Close()
	entries := []string{path} // the file and its folders, from the root down
	for filepath.Dir(entries[0]) != entries[0] {
		entries = slices.Insert(entries, 0, filepath.Dir(entries[0]))
	}
	for {
		// A folder is watched before the one inside it, so that one that is made meanwhile is not missed.
		var failure error
		for _, folder := range entries[:len(entries)-1] {
			err := watcher.Add(folder)
			if errors.Is(err, fs.ErrNotExist) {
				break
			}
			failure = err // Only the innermost folder must be readable.
		}
		if look(); failure != nil {
			return failure
		}
		for concerned := false; !concerned; {
			select {
			case event := <-watcher.Events:
				concerned = slices.Contains(entries, filepath.Clean(event.Name))
			case <-watcher.Errors: //nolint:errcheck // Any error means that events were lost.
				concerned = true
			case <-ctx.Done():
				return ctx.Err()
			}
		}
	}
}
