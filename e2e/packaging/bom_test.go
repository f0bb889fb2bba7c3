//go:build e2e && linux

package packaging

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// readBom lists a bill of materials as lsbom does: by path, the mode and owner, and for a file also its
// size and checksum. Debian has no program that reads the format, and this shares no code with the
// library that wrote the file.
func readBom(t *testing.T, bom []byte) map[string]string {
	require.Equal(t, "BOMStore", string(bom[:8]))
	short := func(b []byte, at uint32) uint32 { return uint32(binary.BigEndian.Uint16(b[at:])) }
	long := func(b []byte, at uint32) uint32 { return binary.BigEndian.Uint32(b[at:]) }
	index, variables := bom[long(bom, 16):], bom[long(bom, 24):]
	block := func(number uint32) []byte { return bom[long(index, 4+8*number):][:long(index, 8+8*number)] }

	named := map[string][]byte{}
	for count, rest := long(variables, 0), variables[4:]; count > 0; count-- {
		end := 5 + int(rest[4])
		named[string(rest[5:end])], rest = block(long(rest, 0)), rest[end:]
	}
	for _, name := range []string{"BomInfo", "Paths", "HLIndex", "VIndex", "Size64"} {
		require.Contains(t, named, name)
	}
	require.Equal(t, "tree", string(named["Paths"][:4]))
	node := block(long(named["Paths"], 8))
	for short(node, 0) == 0 { // down to the first leaf
		node = block(long(node, 12))
	}

	entries, paths := map[string]string{}, map[uint32]string{}
	for ; ; node = block(long(node, 4)) {
		for i := range short(node, 2) {
			value, key := block(long(node, 12+8*i)), block(long(node, 16+8*i))
			path, details := paths[long(key, 0)]+strings.TrimRight(string(key[4:]), "\x00"), block(long(value, 4))
			paths[long(value, 0)] = path + "/"
			entries[path] = fmt.Sprintf("%o %d/%d", short(details, 4), long(details, 6), long(details, 10))
			if isFile := details[0] == 1; isFile {
				entries[path] += fmt.Sprintf(" %d %d", long(details, 18), long(details, 23))
			}
		}
		if long(node, 4) == 0 {
			return entries
		}
	}
}
