package store

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

const (
	// Windows cannot replace a file that is open, or open one that is being replaced, and
	// virus scanners open every new file. We retry every busyInterval, for up to busyTimeout.
	busyTimeout  = 2 * time.Second
	busyInterval = 5 * time.Millisecond
)

func whileBusy(try func() error) error {
	for deadline := time.Now().Add(busyTimeout); ; time.Sleep(busyInterval) {
		if err := try(); !isBusy(err) || time.Now().After(deadline) {
			return err
		}
	}
}

// ReadFile is [os.ReadFile] for a file that another process may be replacing. On Windows
// it refuses one in the [SystemFolder] that a user could have written.
func ReadFile(path string) ([]byte, error) {
	var file *os.File
	if err := whileBusy(func() (err error) {
		file, err = os.Open(path)
		return err
	}); err != nil {
		return nil, err
	}
	defer file.Close()
	if err := checkAuthor(file); err != nil {
		return nil, err
	}
	return io.ReadAll(file)
}

// WriteFile replaces a file atomically, so that nobody sees it half written or with the wrong
// mode. It writes a temporary file, the draft, and renames that. It also removes old drafts of
// the same file that killed processes left behind.
func WriteFile(path string, data []byte, mode fs.FileMode) error {
	removeDrafts(path, false)
	draft, err := createDraft(path)
	if err != nil {
		return withPath(path, err)
	}
	if _, err = draft.Write(data); err == nil {
		err = errors.Join(draft.Chmod(mode), draft.Sync())
	}
	if err = errors.Join(err, draft.Close()); err == nil {
		err = rename(draft.Name(), path)
	}
	if err != nil {
		_ = os.Remove(draft.Name())
	}
	return withPath(path, err)
}

// withPath makes an error name the real file in place of its draft. The user never sees the
// draft, and its name differs at each attempt.
func withPath(path string, err error) error {
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return &fs.PathError{Op: failure.Op, Path: path, Err: failure.Err}
	}
	return err
}

func rename(from, to string) error { return whileBusy(func() error { return os.Rename(from, to) }) }

// Unwritable adds a remedy to an error from writing in folder. If folder does not exist, the
// remedy names the nearest parent that does.
func Unwritable(folder string, cause error) error {
	if _, absent := os.Lstat(folder); absent != nil && filepath.Dir(folder) != folder {
		return Unwritable(filepath.Dir(folder), cause)
	}
	if isFull(cause) {
		return fmt.Errorf("%w; free some space on the disk that holds %s, and try again", cause, folder)
	}
	return fmt.Errorf("%w; make %s a folder that you can write to, and try again", cause, folder)
}
