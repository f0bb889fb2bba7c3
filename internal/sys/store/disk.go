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
	// Windows neither replaces a file that is open nor opens one that is being replaced,
	// and virus scanners open every new one. These bound the wait for that to pass.
	busyPatience = 2 * time.Second
	busyInterval = 5 * time.Millisecond
)

func whileBusy(try func() error) error {
	for deadline := time.Now().Add(busyPatience); ; time.Sleep(busyInterval) {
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

// WriteFile replaces a file in one step, so that nobody sees a part of it or the wrong mode.
// It also removes the old drafts of that file which killed processes left behind.
func WriteFile(path string, data []byte, mode fs.FileMode) error {
	removeDrafts(path, false)
	draft, err := createDraft(path)
	if err != nil {
		return naming(path, err)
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
	return naming(path, err)
}

// naming has an error name the file in place of its draft, which the user never sees
// and whose name differs at each attempt.
func naming(path string, err error) error {
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return &fs.PathError{Op: failure.Op, Path: path, Err: failure.Err}
	}
	return err
}

func rename(from, to string) error { return whileBusy(func() error { return os.Rename(from, to) }) }

// Unwritable adds the remedy to a failure to write in folder, or in the nearest one above it that is there.
func Unwritable(folder string, cause error) error {
	if _, absent := os.Lstat(folder); absent != nil && filepath.Dir(folder) != folder {
		return Unwritable(filepath.Dir(folder), cause)
	}
	if isFull(cause) {
		return fmt.Errorf("%w; free some space on the disk that holds %s, and try again", cause, folder)
	}
	return fmt.Errorf("%w; make %s a folder that you can write to, and try again", cause, folder)
}
