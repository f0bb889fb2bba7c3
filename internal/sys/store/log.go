package store

import (
	"errors"
	"io/fs"
	"os"
)

// Log is an append-only file. When it reaches Limit bytes it is renamed to Path.old, which
// replaces the previous one, so the two files stay within twice the limit.
type Log struct {
	Path  string
	Limit int64
}

func (l Log) older() string { return l.Path + ".old" }

// Write appends one whole record, which must end with a newline.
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
		if endsMidLine(file) { // start a new line, so that a truncated record cannot spoil this one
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

// Read returns the records of both files, oldest first.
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
