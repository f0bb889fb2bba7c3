package store

import (
	"os"
	"path/filepath"
	"strings"
	"time"
)

const (
	draftSuffix = ".tmp"
	// abandonedAfter is the age at which a draft counts as abandoned. It is far longer than
	// any write takes.
	abandonedAfter = 10 * time.Minute
)

// createDraft makes the file that will replace path once it is complete.
func createDraft(path string) (*os.File, error) {
	return os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*"+draftSuffix)
}

// IsDraft reports whether entry is a temporary file that [WriteFile] made for the file with
// that name.
func IsDraft(entry os.DirEntry, name string) bool {
	rest, hasName := strings.CutPrefix(entry.Name(), name+".")
	number, hasSuffix := strings.CutSuffix(rest, draftSuffix)
	return hasName && hasSuffix && number != "" && strings.Trim(number, "0123456789") == "" && entry.Type().IsRegular()
}

// removeDrafts removes the drafts of path that killed processes left behind. A recent draft
// may still be being written, so it is removed only if the caller holds the file's lock. A
// leftover draft does no harm, so failures are ignored.
func removeDrafts(path string, locked bool) {
	folder := filepath.Dir(path)
	entries, _ := os.ReadDir(folder)
	for _, entry := range entries {
		if !IsDraft(entry, filepath.Base(path)) {
			continue
		}
		if info, err := entry.Info(); locked || err == nil && time.Since(info.ModTime()) >= abandonedAfter {
			_ = os.Remove(filepath.Join(folder, entry.Name()))
		}
	}
}
