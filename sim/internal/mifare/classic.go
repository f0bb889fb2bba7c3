// Package mifare simulates the MIFARE Classic, Ultralight and NTAG memory cards, without the
// Crypto-1 encryption between reader and card. Callers must keep addresses in range.
package mifare

import (
	"bytes"
	"slices"
)

const (
	blockSize = 16

	// These are offsets in a sector trailer. Its general-purpose byte is treated as part of the
	// access bits.
	accessAt = 6
	keyBAt   = 10
	ownGroup = 3
)

// freshTrailer has Gemalto's default keys, and the transport configuration.
var freshTrailer = [blockSize]byte{0xA0, 0xA1, 0xA2, 0xA3, 0xA4, 0xA5, 0xFF, 0x07, 0x80, 0x69, 0xB0, 0xB1, 0xB2, 0xB3, 0xB4, 0xB5}

// Classic is a MIFARE Classic of any size. Any refused command ends its authentication.
type Classic struct {
	blocks [][blockSize]byte

	key     keys // the authenticated key, or never
	trailer int  // the trailer block of the authenticated sector
}

// NewClassic returns a fresh card with a UID of four or seven bytes. Only a four-byte UID is
// followed by a check byte in block 0.
func NewClassic(blocks int, uid []byte, sak byte, atqa [2]byte) *Classic {
	c := &Classic{blocks: make([][blockSize]byte, blocks)}
	const makersData = "C?\x00\x002195" // as in the guide's walkthrough
	if len(uid) == 4 {
		uid = slices.Concat(uid, []byte{checkByte(uid...)})
	}
	copy(c.blocks[0][:], slices.Concat(uid, []byte{sak}, atqa[:], []byte(makersData)))
	for block := range c.blocks {
		if trailer, _ := locate(block); block == trailer {
			c.blocks[block] = freshTrailer
		}
	}
	return c
}

// checkByte is the BCC of ISO/IEC 14443-3.
func checkByte(part ...byte) (sum byte) {
	for _, b := range part {
		sum ^= b
	}
	return sum
}

// Layout returns the number of blocks, and the size of each.
func (c *Classic) Layout() (count, size int) { return len(c.blocks), blockSize }

// Select starts a new session.
func (c *Classic) Select() { c.key = never }

// Authenticate opens the block's sector, and closes any other.
func (c *Classic) Authenticate(block int, isKeyB bool, key []byte) bool {
	c.trailer, _ = locate(block)
	stored := c.blocks[c.trailer][:accessAt]
	if c.key = keyA; isKeyB {
		c.key, stored = keyB, c.blocks[c.trailer][keyBAt:]
	}
	return c.allow(bytes.Equal(key, stored))
}

func (c *Classic) allow(allowed bool) bool {
	if !allowed {
		c.Select()
	}
	return allowed
}

// condition returns the block's access condition, and whether the authenticated key applies to the
// block at all. Invalid access bits lock a sector permanently, and a readable key B grants no
// access.
func (c *Classic) condition(block int) (condition byte, open bool) {
	trailer, group := locate(block)
	groups, valid := conditions(c.blocks[trailer][accessAt:])
	keyIsData := c.key == keyB && trailerRules[groups[ownGroup]].readKeyB != never
	return groups[group], c.key != never && trailer == c.trailer && valid && !keyIsData
}

func (c *Classic) holds(needed keys) bool { return c.key&needed != 0 }

// Read gives zeros in place of a key that may not be read.
func (c *Classic) Read(block int) ([]byte, bool) {
	condition, open := c.condition(block)
	if !c.allow(open && (block == c.trailer || c.holds(dataRules[condition].read))) {
		return nil, false
	}
	data := c.blocks[block]
	if block == c.trailer {
		clear(data[:accessAt])
		if !c.holds(trailerRules[condition].readKeyB) {
			clear(data[keyBAt:])
		}
	}
	return data[:], true
}

// Write writes a block. In a trailer, it changes only the parts that the authenticated key may
// change.
func (c *Classic) Write(block int, data []byte) bool {
	condition, open := c.condition(block)
	if !c.allow(open && block != 0) {
		return false
	}
	stored := c.blocks[block][:]
	if block != c.trailer {
		if c.holds(dataRules[condition].write) {
			copy(stored, data)
		}
		return c.allow(c.holds(dataRules[condition].write))
	}
	rule := trailerRules[condition]
	if c.holds(rule.writeKeys) {
		copy(stored[:accessAt], data)
		copy(stored[keyBAt:], data[keyBAt:])
	}
	if c.holds(rule.writeAccess) {
		copy(stored[accessAt:keyBAt], data[accessAt:])
	}
	return c.allow(c.holds(rule.writeKeys | rule.writeAccess))
}
