// Package filewatch tells when a file has been written, replaced, created or removed.
package filewatch

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"time"

	"github.com/fsnotify/fsnotify"
)

// maxLinks ends the search through links that form a loop.
const maxLinks = 40

// Until calls done at once, and again after each change to one of the files, until it returns true.
// A file must have been left alone for quiet first, so that its writer has finished. Until sleeps
// between the calls. It fails if ctx ends or the system cannot watch the files.
func Until(ctx context.Context, paths []string, quiet time.Duration, done func() bool) error {
	for {
		if finished, err := watchOnce(ctx, paths, quiet, done); finished || err != nil {
			return err
		}
	}
}

// watchOnce calls done, and then waits for one change. Each change may lead the paths through other
// folders, so no watch outlives it.
func watchOnce(ctx context.Context, paths []string, quiet time.Duration, done func() bool) (finished bool, err error) {
	watcher, err := fsnotify.NewWatcher()
	if err != nil {
		return false, err
	}
	defer watcher.Close()
	ways := waysTo(paths)
	changed := changesTo(watcher, slices.Concat(ways...))
	for _, entries := range ways {
		err = errors.Join(err, watchEntries(watcher, entries))
	}
	// A folder or link that changed before its watch was in place raises no event.
	if !slices.EqualFunc(ways, waysTo(paths), slices.Equal) {
		return false, ctx.Err()
	}
	if done() {
		return true, nil
	} else if err != nil {
		return false, err
	}
	return false, awaitChange(ctx, changed, quiet)
}

func waysTo(paths []string) (ways [][]string) {
	for _, path := range paths {
		ways = append(ways, entriesLeadingTo(path, maxLinks))
	}
	return ways
}

// entriesLeadingTo lists what decides which file a path names: each link on the way, and last the
// file itself or the first entry that is missing.
func entriesLeadingTo(path string, linksLeft int) []string {
	parent := filepath.Dir(path)
	if parent == path || linksLeft == 0 {
		return []string{path}
	}
	entries := entriesLeadingTo(parent, linksLeft)
	last := len(entries) - 1
	if _, err := os.Stat(entries[last]); err != nil {
		return entries
	}
	folder := entries[last]
	entries[last] = filepath.Join(folder, filepath.Base(path))
	target, err := os.Readlink(entries[last])
	if err != nil {
		return entries
	}
	if !filepath.IsAbs(target) {
		target = filepath.Join(folder, target)
	}
	return append(entries, entriesLeadingTo(target, linksLeft-1)...)
}

func watchEntries(watcher *fsnotify.Watcher, entries []string) error {
	file := entries[len(entries)-1]
	// On macOS, watching a folder opens all that it holds, which can raise privacy prompts. So a
	// folder is watched there only while the file is missing.
	if runtime.GOOS == "darwin" {
		if watcher.Add(file) == nil {
			return nil
		}
		return watcher.Add(filepath.Dir(file))
	}
	// Windows reports that a folder has been moved only to those who watch its parent.
	if runtime.GOOS == "windows" {
		_ = watcher.Add(filepath.Dir(filepath.Dir(file)))
	}
	for _, link := range entries[:len(entries)-1] {
		_ = watcher.Add(filepath.Dir(link)) // a folder on the way need not be readable
	}
	return watcher.Add(filepath.Dir(file))
}

// changesTo signals each change to an entry or its folder. It takes the watcher's events until that
// is closed, because on Windows adding a watch waits while events are unread.
func changesTo(watcher *fsnotify.Watcher, entries []string) <-chan struct{} {
	changed := make(chan struct{}, 1)
	go func() {
		for open := true; open; {
			var event fsnotify.Event
			select {
			case event, open = <-watcher.Events:
				if !slices.ContainsFunc(entries, func(entry string) bool { return concerns(event, entry) }) {
					continue
				}
			case _, open = <-watcher.Errors: //nolint:errcheck // Any error means that events were lost.
			}
			select {
			case changed <- struct{}{}:
			default:
			}
		}
	}()
	return changed
}

// concerns leaves out a write to the entry's folder, which Windows reports for any file in it.
func concerns(event fsnotify.Event, entry string) bool {
	name := filepath.Clean(event.Name)
	return name == entry || name == filepath.Dir(entry) && event.Op != fsnotify.Write
}

// awaitChange returns once there has been a change, and then none for that long.
func awaitChange(ctx context.Context, changed <-chan struct{}, quiet time.Duration) error {
	var written <-chan time.Time
	for {
		select {
		case <-changed:
			written = time.After(quiet)
		case <-written:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
