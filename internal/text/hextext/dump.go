package hextext

import (
	"encoding/hex"
	"strings"
)

// DumpWidth is the number of bytes on a full line of a hex dump.
const DumpWidth = 16

// ParseDumpLine reads one line of a hex dump: up to [DumpWidth] bytes, and then the same bytes as
// ASCII. The ASCII column may itself look like hex, so it is found by comparing it with the
// bytes. A line that has no such column is not a line of a dump.
func ParseDumpLine(line string) (data []byte, ok bool) {
	fields := strings.Fields(line)
	ascii := ""
	for i, field := range fields[:min(len(fields), DumpWidth)] {
		b, err := hex.DecodeString(field)
		if err != nil || len(b) != 1 {
			break
		}
		data = append(data, b[0])
		// Spaces are left out of the comparison, because mail and web pages squeeze them.
		if b[0] < ' ' || b[0] > '~' {
			ascii += "."
		} else if b[0] != ' ' {
			ascii += string(b)
		}
		if ascii == strings.Join(fields[i+1:], "") {
			return data, true
		}
	}
	return nil, false
}
