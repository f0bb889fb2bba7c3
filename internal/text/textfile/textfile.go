// Package textfile reads text files in the encodings and with the line ends that editors use.
package textfile

import (
	"bytes"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Decode converts UTF-8 or UTF-16 with any line ends to UTF-8 with LF line ends and no byte
// order mark. Bytes that are in neither encoding are left as they are.
func Decode(data []byte) []byte {
	if decoded, _, err := transform.Bytes(decoder(data), data); err == nil {
		data = decoded
	}
	data = bytes.TrimLeft(data, "\ufeff")
	return bytes.ReplaceAll(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
}

func decoder(start []byte) transform.Transformer {
	// Our files start with an ASCII character, so a zero in one of the first two bytes means
	// UTF-16 without a byte order mark.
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
