// Package textfile reads text as editors really save it.
package textfile

import (
	"bytes"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Decode returns UTF-8 with no byte order mark and with LF line ends, from UTF-8
// or UTF-16 with any line ends. Bytes that are neither stay as they are.
func Decode(data []byte) []byte {
	if decoded, _, err := transform.Bytes(decoder(data), data); err == nil {
		data = decoded
	}
	data = bytes.TrimLeft(data, "\ufeff")
	return bytes.ReplaceAll(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
}

func decoder(start []byte) transform.Transformer {
	// Text here starts with ASCII, so a zero byte gives unmarked UTF-16 away.
	unmarked := encoding.Nop
	if len(start) >= 2 && (start[0] == 0) != (start[1] == 0) {
		unmarked = unicode.UTF16(unicode.Endianness(start[1] == 0), unicode.IgnoreBOM)
	}
	return unicode.BOMOverride(unmarked.NewDecoder())
}

// Line returns the number of the line that holds the byte at offset.
func Line(text []byte, offset int64) int {
	return 1 + bytes.Count(text[:max(0, min(offset, int64(len(text))))], []byte("\n"))
}
