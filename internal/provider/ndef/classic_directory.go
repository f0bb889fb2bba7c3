package ndef

import (
	"bytes"
	"fmt"

	"cardbridge/internal/card/mifare"
)

// directory is one part of the MIFARE application directory (MAD), as NXP's AN10787 gives it. It
// holds a checksum, an information byte, and two bytes that name the application of each sector
// that follows its own.
type directory struct{ sector, firstBlock, blocks int }

var (
	mad1 = directory{sector: 0, firstBlock: 1, blocks: 2}
	mad2 = directory{sector: 16, firstBlock: 64, blocks: 3}

	ndefEntry = []byte{0x03, 0xE1}
)

// These are bits of the general-purpose byte of sector 0.
const (
	madPresent     = 0x80
	madMultipleUse = 0x40
	madVersion     = 0x03
)

func isDirectory(sector int) bool { return sector == mad1.sector || sector == mad2.sector }

// checksum is a CRC-8 with the polynomial 1D, starting from C7.
func checksum(data []byte) byte {
	crc := byte(0xC7)
	for _, b := range data {
		crc ^= b
		for range 8 {
			crc = crc<<1 ^ crc>>7*0x1D
		}
	}
	return crc
}

// ndefSectors returns the sectors that the directory gives to NDEF.
func (c *classic) ndefSectors(d directory) (sectors []int, err error) {
	var data []byte
	for i := range d.blocks {
		block, err := c.block(d.firstBlock + i)
		if err != nil {
			return nil, refusedAs(ErrNotNDEF, "its application directory cannot be read", err)
		}
		data = append(data, block...)
	}
	if checksum(data[1:]) != data[0] {
		return nil, fmt.Errorf("%w: it has no valid application directory", ErrNotNDEF)
	}
	for i := 1; i < len(data)/2 && d.sector+i < c.sectors; i++ {
		if bytes.HasPrefix(data[2*i:], ndefEntry) {
			sectors = append(sectors, d.sector+i)
		}
	}
	return sectors, nil
}

// newDirectory returns the blocks of a directory that gives all of the card's sectors to NDEF.
func (c *classic) newDirectory(d directory) update {
	data := make([]byte, d.blocks*mifare.BlockSize)
	data[1] = 0x01 // the information byte that phones write
	for i := 1; i < len(data)/2 && d.sector+i < c.sectors; i++ {
		copy(data[2*i:], ndefEntry)
	}
	data[0] = checksum(data[1:])
	blocks := update{}
	for i := range d.blocks {
		blocks[d.firstBlock+i] = data[i*mifare.BlockSize:][:mifare.BlockSize]
	}
	return blocks
}
