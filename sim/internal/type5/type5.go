// Package type5 simulates an NFC Forum Type 5 tag, with the user memory of NXP's ICODE SLIX2.
package type5

import (
	"slices"

	"cardbridge/sim/internal/ndef"
)

const (
	blockSize = 4
	blocks    = 79
	// dataArea is what follows the capability container, which takes block 0.
	dataArea = (blocks - 1) * blockSize
)

// Tag has no counter, password or lock, because the commands of PC/SC Part 3 reach none.
type Tag struct{ memory [blocks * blockSize]byte }

// New returns a blank tag, as it leaves the factory.
func New() *Tag { return &Tag{} }

// StoreNDEF formats the tag, and puts message on it.
func (t *Tag) StoreNDEF(message []byte) error {
	const magic, version, sizeUnit, readsSeveralBlocks = 0xE1, 0x40, 8, 0x01
	area, err := ndef.Area(message, dataArea)
	if err == nil {
		copy(t.memory[:], append([]byte{magic, version, dataArea / sizeUnit, readsSeveralBlocks}, area...))
	}
	return err
}

// Layout returns the number of blocks, and the size of each.
func (*Tag) Layout() (count, size int) { return blocks, blockSize }

// Select does nothing, since the tag keeps no state but its memory.
func (*Tag) Select() {}

// Read always succeeds.
func (t *Tag) Read(block int) ([]byte, bool) {
	return slices.Clone(t.memory[block*blockSize:][:blockSize]), true
}

// Write always succeeds.
func (t *Tag) Write(block int, data []byte) bool {
	copy(t.memory[block*blockSize:][:blockSize], data)
	return true
}
