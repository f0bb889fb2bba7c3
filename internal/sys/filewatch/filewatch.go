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
	watcher, err := fsnotify.NewWatcher()
	if err != nil {
		return err
	}
	defer watcher.Close()
	for {
		for _, watched := range watcher.WatchList() {
			_ = watcher.Remove(watched)
		}
		var entries []string
		var watchErr error
		for _, path := range paths {
			leading := entriesLeadingTo(path, maxLinks)
			entries, watchErr = append(entries, leading...), errors.Join(watchErr, watchEntries(watcher, leading))
		}
		if done() {
			return nil
		} else if watchErr != nil {
			return watchErr
		}
		if err := awaitChange(ctx, watcher, entries, quiet); err != nil {
			return err
		}
	}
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
	for _, link := range entries[:len(entries)-1] {
		_ = watcher.Add(filepath.Dir(link)) // a folder on the way need not be readable
	}
	return watcher.Add(filepath.Dir(file))
}

// awaitChange returns once an entry or its folder has changed, and has then been quiet for that long.
func awaitChange(ctx context.Context, watcher *fsnotify.Watcher, entries []string, quiet time.Duration) error {
	var written <-chan time.Time
	for {
		select {
		case event := <-watcher.Events:
			name := filepath.Clean(event.Name)
			if slices.ContainsFunc(entries, func(entry string) bool { return name == entry || name == filepath.Dir(entry) }) {
				written = time.After(quiet)
			}
		case <-watcher.Errors: //nolint:errcheck // Any error means that events were lost.
			written = time.After(quiet)
		case <-written:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
