package secrets

import (
	"slices"

	"cardbridge/internal/card/mifare"
)

const (
	blockSize  = mifare.BlockSize
	keyBOffset = 10
	pageSize   = 4
)

// passwordPages hold the key of an Ultralight C, and the password of an NTAG213, 215 or 216.
var passwordPages = []int{0x2B, 0x2C, 0x2D, 0x2E, 0x2F, 0x85, 0xE5}

func writesKeys(first, length int) bool {
	if length == pageSize {
		return slices.Contains(passwordPages, first)
	}
	for block := first; block <= first+(length-1)/blockSize; block++ {
		if mifare.IsTrailer(block) {
			return true
		}
	}
	return false
}

// findTrailers goes by content, since readers have many ways to read a block. Key A
// always reads as zeros; key B may be there to see.
func findTrailers(data []byte) (offsets []int) {
	for at := 0; at+blockSize <= len(data); at++ {
		if _, valid := mifare.ParseAccess(data[at:]); valid && [6]byte(data[at:]) == [6]byte{} {
			offsets = append(offsets, at)
		}
	}
	return offsets
}
