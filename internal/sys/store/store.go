// Package store keeps versioned files that several processes share.
package store

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"cardbridge/internal/text/textfile"
)

// File is a JSON object with a "version" beside the members of T. A file that is
// damaged or newer is never written over.
type File[T any] struct {
	Path    string
	Version int
	// Shared lets every user read the file.
	Shared bool
	// Check rejects contents that decode but are not valid. It may also normalise them.
	Check func(*T) error
}

// Read returns the file's contents. It returns the zero T if the file does not exist, and with
// any error.
func (f File[T]) Read() (contents T, err error) {
	var zero T
	data, err := ReadFile(f.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return zero, nil
	} else if _, isSystems := errors.AsType[*fs.PathError](err); isSystems {
		return zero, fmt.Errorf("%w; make it readable, or move it away to start afresh", err)
	} else if err != nil {
		return zero, err
	}
	var header struct{ Version int }
	if err = json.Unmarshal(data, &header); err == nil && header.Version > f.Version {
		return zero, fmt.Errorf("%s is in format %d, from a newer cardbridge, and is left as it is; update cardbridge", f.Path, header.Version)
	} else if err == nil && header.Version < 1 {
		err = errors.New("it has no version")
	}
	if err == nil {
		err = json.Unmarshal(data, &contents)
	}
	if err == nil {
		err = f.Check(&contents)
	}
	// Go parses some times that it refuses to encode. One of those would make every later
	// Update fail, so treat it as damage now.
	if err == nil {
		_, err = json.Marshal(contents)
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		err = fmt.Errorf("line %d: %w", textfile.Line(data, syntax.Offset-1), err)
	}
	if err != nil {
		return zero, fmt.Errorf("%s is damaged (%w) and is left as it is; repair it and save it as UTF-8 with no byte order mark, or move it away to start afresh", f.Path, err)
	}
	return contents, nil
}

// Update changes the file under a lock, and replaces it in one step.
func (f File[T]) Update(change func(*T) error) error {
	mode := fs.FileMode(0o600)
	if f.Shared {
		mode = 0o644
		if err := makeSharedFolder(filepath.Dir(f.Path)); err != nil {
			return err
		}
	}
	return withLock(f.Path, func() error {
		removeDrafts(f.Path, true)
		contents, err := f.Read()
		if err != nil {
			return err
		}
		if err := change(&contents); err != nil {
			return err
		}
		members, err := json.Marshal(contents)
		if err != nil {
			return err
		}
		var text bytes.Buffer
		if err := json.Indent(&text, fmt.Appendf(nil, `{"version":%d,%s`+"\n", f.Version, members[1:]), "", "  "); err != nil {
			return err
		}
		if err := WriteFile(f.Path, text.Bytes(), mode); err != nil {
			return Unwritable(filepath.Dir(f.Path), err)
		}
		return nil
	})
}

func withLock(path string, do func() error) error {
	lock := flock.New(path + ".lock")
	err := MakePrivateFolder(filepath.Dir(path))
	if err == nil {
		err = whileBusy(lock.Lock)
	}
	if err != nil {
		return Unwritable(filepath.Dir(path), err)
	}
	defer lock.Close()
	return do()
}

// Stamp detects that a file has changed, at the cost of one stat.
type Stamp struct {
	taken bool
	info  fs.FileInfo // nil for a file that is not there
}

// Changed reports whether the file has changed since the last call. The first call returns
// true.
func (s *Stamp) Changed(path string) bool {
	before := *s
	info, _ := os.Stat(path)
	// On Windows, SameFile looks up a file's id by its path on first use. Force that now,
	// before the path can refer to another file.
	_ = os.SameFile(info, info)
	*s = Stamp{true, info}
	if before.info == nil || info == nil {
		return !before.taken || before.info != nil || info != nil
	}
	return !os.SameFile(before.info, info) || !before.info.ModTime().Equal(info.ModTime()) ||
		before.info.Size() != info.Size() || before.info.Mode() != info.Mode()
}

// ErrUntrusted is wrapped by the error for an administrator's file that someone else could
// have written.
var ErrUntrusted = errors.New("so it is not trusted")
