package daemon

import (
	"context"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"time"

	"github.com/fsnotify/fsnotify"
)

const (
	// writeDelay is how long the program's file must be left alone before it is started, so that
	// an installer has finished writing it.
	writeDelay = 500 * time.Millisecond
	// maxLinks ends the search through links that form a loop.
	maxLinks = 40
)

// awaitReplacement returns nil once the file at program has changed and isOther reports true. It
// sleeps until the system reports a change.
func awaitReplacement(ctx context.Context, program string, started os.FileInfo, isOther func() bool) error {
	watcher, err := fsnotify.NewWatcher()
	if err != nil {
		return err
	}
	defer watcher.Close()
	for {
		entries := entriesLeadingTo(program, maxLinks)
		watchErr := watchEntries(watcher, entries)
		if now, err := os.Stat(program); err == nil && !isUnchanged(started, now) && isOther() {
			return nil
		} else if watchErr != nil {
			return watchErr
		}
		if err := awaitChange(ctx, watcher, entries); err != nil {
			return err
		}
	}
}

func isUnchanged(before, now os.FileInfo) bool {
	return os.SameFile(before, now) && before.Size() == now.Size() && before.ModTime().Equal(now.ModTime())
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
	for _, watched := range watcher.WatchList() {
		_ = watcher.Remove(watched)
	}
	file := entries[len(entries)-1]
	if runtime.GOOS == "darwin" {
		// There, watching a folder opens all that it holds, which can raise privacy prompts.
		return watcher.Add(file)
	}
	for _, link := range entries[:len(entries)-1] {
		_ = watcher.Add(filepath.Dir(link)) // a folder on the way need not be readable
	}
	return watcher.Add(filepath.Dir(file))
}

// awaitChange returns writeDelay after the last change to one of the entries or to its folder.
func awaitChange(ctx context.Context, watcher *fsnotify.Watcher, entries []string) error {
	var written <-chan time.Time
	for {
		select {
		case event := <-watcher.Events:
			name := filepath.Clean(event.Name)
			if slices.ContainsFunc(entries, func(entry string) bool { return name == entry || name == filepath.Dir(entry) }) {
				written = time.After(writeDelay)
			}
		case <-watcher.Errors: //nolint:errcheck // Any error means that events were lost.
			written = time.After(writeDelay)
		case <-written:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
