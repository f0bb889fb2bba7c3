package mifare

import (
	"encoding/binary"
	"slices"
)

// An Ultralight and an NTAG share the layout of their first 16 pages, which is the Prox-DU guide's
// "MIFARE UL Memory Mapping".
const (
	pageSize    = 4
	staticPages = 16
	lockPage    = 2
	otpPage     = 3 // On an NFC tag, this page is the capability container.

	cascadeTag   = 0x88
	internalByte = 0x48
)

// The static lock bytes form one little-endian word, in which bit n locks page n, for n from 3 up.
// Bits 0 to 2 each freeze the lock bits in one of these masks.
var frozenBy = [3]uint16{0x0008, 0x03F0, 0xFC00}

// writeUID stores a seven-byte UID with its two check bytes.
func writeUID(pages [][pageSize]byte, uid []byte) {
	pages[0] = [pageSize]byte{uid[0], uid[1], uid[2], cascadeTag ^ checkByte(uid[:3]...)}
	pages[1] = [pageSize]byte(uid[3:])
	pages[lockPage] = [pageSize]byte{checkByte(uid[3:]...), internalByte}
}

// format stores the data area of a Type 2 tag, and a capability container that gives its size.
func format(pages [][pageSize]byte, area []byte) {
	const magic, version, sizeUnit = 0xE1, 0x10, 8
	pages[otpPage] = [pageSize]byte{magic, version, byte(len(area) / sizeUnit)}
	for i, content := range slices.Collect(slices.Chunk(area, pageSize)) {
		pages[otpPage+1+i] = [pageSize]byte(content)
	}
}

func staticLocks(page []byte) uint16 { return binary.LittleEndian.Uint16(page[2:]) }

// setStaticLocks sets the lock bits of data in stored, apart from those that inForce freezes.
func setStaticLocks(stored, data []byte, inForce uint16) {
	wanted := staticLocks(data)
	for bit, frozen := range frozenBy {
		if inForce>>bit&1 != 0 {
			wanted &^= frozen
		}
	}
	binary.LittleEndian.PutUint16(stored[2:], staticLocks(stored)|wanted)
}

func setBits(stored, data []byte) {
	for i := range stored {
		stored[i] |= data[i]
	}
}
