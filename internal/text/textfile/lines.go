package textfile

import (
	"bufio"
	"bytes"
	"io"

	"golang.org/x/text/transform"
)

// Lines returns a scanner for text in any form that [Decode] accepts. It yields each line as
// soon as it has ended. A line of over 1 MiB stops it with bufio.ErrTooLong.
func Lines(r io.Reader) *bufio.Scanner {
	lines := bufio.NewScanner(transform.NewReader(r, decoder()))
	lines.Buffer(nil, 1<<20)
	afterCR := false
	lines.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		from := 0
		if afterCR && len(data) > 0 && data[0] == '\n' {
			from = 1
		}
		if length := bytes.IndexAny(data[from:], "\r\n"); length >= 0 {
			afterCR = data[from+length] == '\r'
			return from + length + 1, data[from : from+length], nil
		}
		if atEOF && len(data) > from {
			return len(data), data[from:], nil
		}
		return 0, nil, nil
	})
	return lines
}
