// Package textfile reads text files in the encodings and with the line ends that editors use.
package textfile

import (
	"bytes"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Decode returns a saved text as UTF-8 with LF line ends. A byte order mark decides the encoding,
// and a text without one is left as it is.
func Decode(data []byte) []byte {
	decoded, _, _ := transform.Bytes(decoder(), data) // it replaces what is not valid, and never fails
	return []byte(WithLF(string(decoded)))
}

func decoder() transform.Transformer { return unicode.BOMOverride(transform.Nop) }

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// WithLF turns every line end into LF.
func WithLF(text string) string { return lineEnds.Replace(text) }

// Line returns the number of the line that holds the byte at offset.
func Line(text []byte, offset int64) int {
	return 1 + bytes.Count(text[:max(0, min(offset, int64(len(text))))], []byte("\n"))
}
