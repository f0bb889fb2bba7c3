package store

import (
	"errors"
	"io/fs"
	"os"
)

// Log is a file that is only added to. At Limit bytes it replaces the one before
// it, so the two stay within twice that.
type Log struct {
	Path  string
	Limit int64
}

func (l Log) older() string { return l.Path + ".old" }

// Write adds one whole record, which ends with a newline.
func (l Log) Write(record []byte) (int, error) {
	return len(record), withLock(l.Path, func() error {
		if info, err := os.Stat(l.Path); err == nil && info.Size()+int64(len(record)) >= l.Limit {
			if err := rename(l.Path, l.older()); err != nil {
				return err
			}
		}
		file, err := os.OpenFile(l.Path, os.O_RDWR|os.O_APPEND|os.O_CREATE, 0o600)
		if err != nil {
			return err
		}
		if endsMidLine(file) { // a record cut short must not take this one with it
			record = append([]byte{'\n'}, record...)
		}
		_, err = file.Write(record)
		return errors.Join(err, file.Close())
	})
}

func endsMidLine(file *os.File) bool {
	last := []byte{'\n'}
	if info, err := file.Stat(); err == nil && info.Size() > 0 {
		_, _ = file.ReadAt(last, info.Size()-1)
	}
	return last[0] != '\n'
}

// Read returns what is kept, oldest first.
func (l Log) Read() (records []byte, err error) {
	for _, path := range []string{l.older(), l.Path} {
		data, err := ReadFile(path)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		records = append(append(records, data...), '\n')
	}
	return records, nil
}
