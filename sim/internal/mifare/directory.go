package mifare

import (
	"bytes"
	"errors"
	"slices"

	"cardbridge/sim/internal/ndef"
)

// The MIFARE Application Directory (MAD) is from NXP's note AN10787, and its use for NDEF from
// AN1304 and AN1305.
const (
	blocks1K = 64
	// secondDirectory is the first block of sector 16, where a 4K continues its directory.
	secondDirectory = 64
)

// Key A is public in both kinds of sector. Key B is the issuer's choice, and phones leave it as FF
// bytes. In a directory sector only key B writes, and in an NFC sector both keys do.
var (
	directoryTrailer = [blockSize]byte{0xA0, 0xA1, 0xA2, 0xA3, 0xA4, 0xA5, 0x78, 0x77, 0x88, 0xC1, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF}
	nfcTrailer       = [blockSize]byte{0xD3, 0xF7, 0xD3, 0xF7, 0xD3, 0xF7, 0x7F, 0x07, 0x88, 0x40, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF}
)

// StoreNDEF gives every sector but the directory's to NDEF, and stores message in them.
func (c *Classic) StoreNDEF(message []byte) error {
	if len(c.blocks) < blocks1K {
		return errors.New("a MIFARE Mini holds no URL or text; choose a MIFARE Classic 1K or 4K")
	}
	var dataBlocks []int
	for block := range c.blocks {
		if trailer, _ := locate(block); block != trailer && trailer != 3 && trailer != secondDirectory+3 {
			dataBlocks = append(dataBlocks, block)
		}
	}
	area, err := ndef.Area(message, len(dataBlocks)*blockSize)
	if err != nil {
		return err
	}
	for i, block := range dataBlocks {
		trailer, _ := locate(block)
		c.blocks[block], c.blocks[trailer] = [blockSize]byte(area[i*blockSize:]), nfcTrailer
	}
	c.writeDirectory(1, 2)
	if len(c.blocks) > blocks1K {
		c.writeDirectory(secondDirectory, 3)
	}
	return nil
}

// writeDirectory fills count blocks with a checksum, an info byte and an NDEF entry for each sector.
func (c *Classic) writeDirectory(first, count int) {
	const info, generalPurposeAt, version2 = 0x01, 9, 0xC2
	content := slices.Concat([]byte{0, info}, bytes.Repeat([]byte{0x03, 0xE1}, count*blockSize/2-1))
	content[0] = directoryCRC(content[1:])
	for i := range count {
		c.blocks[first+i] = [blockSize]byte(content[i*blockSize:])
	}
	c.blocks[first+count] = directoryTrailer
	if len(c.blocks) > blocks1K {
		c.blocks[first+count][generalPurposeAt] = version2
	}
}

func directoryCRC(data []byte) byte {
	const preset, polynomial = 0xC7, 0x1D
	crc := byte(preset)
	for _, b := range data {
		crc ^= b
		for range 8 {
			crc = crc<<1 ^ crc>>7*polynomial
		}
	}
	return crc
}
