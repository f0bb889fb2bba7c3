package ndef

import (
	"bytes"
	"context"
	"encoding/binary"
	"slices"

	"cardbridge/iso7816"
)

var success = []byte{0x90, 0x00}

// These are the ways in which readers answer a read of a Type 2 tag.
const (
	givesWhatIsAsked = iota
	alwaysGives4
	alwaysGives16
	namesTheLength
	refusesTheLength
	readerManners
)

// pageImage is a Type 2 tag that is only memory. Since it protects nothing, any stray write shows.
type pageImage struct {
	memory []byte
	manner int
}

// newPageImage returns a tag of the given maker, whose memory from page 3 on starts with contents.
func newPageImage(maker byte, pages int, contents string) *pageImage {
	memory := make([]byte, pages*4)
	copy(memory, []byte{maker, 1, 2, 0x8B, 3, 4, 5, 6, 4, 0x48})
	copy(memory[12:], unhex(contents))
	return &pageImage{memory: memory}
}

func (p *pageImage) Reset() []byte { return unhex("3B8F8001804F0CA0000003060300030000000068") }

func (p *pageImage) Transmit(_ context.Context, c []byte) ([]byte, error) {
	at, size := int(c[3])*4, int(c[4])
	switch {
	case c[1] == insLoadKeys:
		return success, nil
	case c[0] != claReader || c[1] == insAuthenticate:
		return unhex("6300"), nil
	case c[1] == insGetData:
		return slices.Concat(p.memory[:3], p.memory[4:8], success), nil
	case at >= len(p.memory):
		return unhex("6300"), nil
	case c[1] == insUpdate:
		copy(p.memory[at:at+4], c[5:])
		return success, nil
	case p.manner == namesTheLength && size != 4:
		return unhex("6C04"), nil
	case p.manner == refusesTheLength && size != 4:
		return unhex("6700"), nil
	case p.manner == alwaysGives4:
		size = 4
	case p.manner == alwaysGives16:
		size = 16
	}
	return slices.Concat(slices.Concat(p.memory[at:], p.memory)[:size], success), nil
}

// fileImage is a Type 4 tag. It refuses any command that breaks the limits in its container.
type fileImage struct {
	cc, file, selected []byte
	// stopsAtMessage makes it refuse to read past the message, as ST's M24SR does.
	stopsAtMessage bool
	// givesAtMost limits each answer, unless it is zero.
	givesAtMost int
	// refusesLastByte makes it refuse a write that reaches the end of the file, as openjavacard-ndef does.
	refusesLastByte bool
}

func newFileImage(cc string, size int) *fileImage {
	return &fileImage{cc: unhex(cc), file: make([]byte, size)}
}

func (f *fileImage) Reset() []byte {
	f.selected = nil
	return unhex("3B8180018080")
}

func (f *fileImage) Transmit(_ context.Context, apdu []byte) ([]byte, error) {
	c, err := iso7816.ParseCommand(apdu)
	if err != nil {
		return nil, err
	}
	at, data, count := int(c.P1)<<8|int(c.P2), c.Data, c.Ne
	switch {
	case c.INS == insGetData:
		return unhex("08010203 9000"), nil
	case c.CLA != 0:
		return unhex("6A81"), nil
	case c.INS == insSelect && c.P1 == 4 && (data[6] == 0) != (f.cc[2]>>4 == 1):
		return unhex("6A82"), nil
	case c.INS == insSelect && f.cc[2]>>4 == 1 && c.P2 != 0:
		return unhex("6A86"), nil
	case c.INS == insUpdate && f.refusesLastByte && at+len(data) >= len(f.file):
		return unhex("6700"), nil
	case c.INS == insSelect:
		if f.selected = f.file; bytes.Equal(data, ccFile) {
			f.selected = f.cc
		}
		return success, nil
	case count > max(15, int(binary.BigEndian.Uint16(f.cc[3:]))) || len(data) > max(5, int(binary.BigEndian.Uint16(f.cc[5:]))) || at >= 0x8000:
		return unhex("6700"), nil
	case c.INS == insReadODO || c.INS == insUpdateODO:
		if f.cc[2] < 0x30 || at != 0 || !bytes.HasPrefix(data, unhex("5403")) {
			return unhex("6A80"), nil
		}
		at, data = int(data[2])<<16|int(data[3])<<8|int(data[4]), data[5:]
	}
	switch c.INS {
	case insUpdateODO:
		if data = data[1:]; data[0] == 0x81 {
			data = data[1:]
		}
		if int(data[0]) != len(data)-1 {
			return unhex("6A80"), nil
		}
		data = data[1:]
	case insReadODO:
		if count -= 2; count > 0x7F {
			count--
		}
	}
	if at+max(count, len(data)) > len(f.selected) ||
		f.stopsAtMessage && len(f.selected) == len(f.file) && at+count > 2+int(binary.BigEndian.Uint16(f.file)) {
		return unhex("6B00"), nil
	}
	if f.givesAtMost > 0 {
		count = min(count, f.givesAtMost)
	}
	copy(f.selected[at:], data)
	var header []byte
	if c.INS == insReadODO {
		if header = []byte{0x53, byte(count)}; count > 0x7F {
			header = []byte{0x53, 0x81, byte(count)}
		}
	}
	return slices.Concat(header, f.selected[at:at+count], success), nil
}

// blockImage is a Type 5 tag that is only memory, and that refuses to write its blocks from lockedFrom on.
type blockImage struct {
	memory                []byte
	blockSize, lockedFrom int
}

func newBlockImage(blocks, blockSize int, contents string) *blockImage {
	b := &blockImage{make([]byte, blocks*blockSize), blockSize, blocks}
	copy(b.memory, unhex(contents))
	return b
}

func (b *blockImage) Reset() []byte { return unhex("3B8F8001804F0CA0000003060B00000000000063") }

func (b *blockImage) Transmit(_ context.Context, c []byte) ([]byte, error) {
	block := int(c[2])<<8 | int(c[3])
	at := block * b.blockSize
	switch {
	case c[1] == insGetData:
		return unhex("0102030405 2602E0 9000"), nil
	case at >= len(b.memory):
		return unhex("6A82"), nil
	case int(c[4]) != b.blockSize:
		return unhex("6700"), nil
	case c[1] == insRead:
		return slices.Concat(b.memory[at:][:b.blockSize], success), nil
	case block >= b.lockedFrom:
		return unhex("6581"), nil
	}
	copy(b.memory[at:], c[5:])
	return success, nil
}
