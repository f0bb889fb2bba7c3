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

// findTrailers returns the offsets of sector trailers in data. It recognises them by their content,
// because readers have many different commands for reading a block. Key A always reads as zeros,
// but key B may be visible.
func findTrailers(data []byte) (offsets []int) {
	for at := 0; at+blockSize <= len(data); at++ {
		if _, valid := mifare.ParseAccess(data[at:]); valid && [6]byte(data[at:]) == [6]byte{} {
			offsets = append(offsets, at)
		}
	}
	return offsets
}
