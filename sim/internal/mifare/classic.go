// Package mifare has the memory cards MIFARE Classic and Ultralight, as a reader
// sees them once Crypto-1 is stripped away. Callers keep addresses in range.
package mifare

import (
	"bytes"
	"slices"
)

const (
	blockSize = 16

	// Where the parts of a sector trailer start. Its free byte goes with the access bits.
	accessAt = 6
	keyBAt   = 10
	ownGroup = 3
)

// freshTrailer has Gemalto's default keys, and the transport configuration.
var freshTrailer = [blockSize]byte{0xA0, 0xA1, 0xA2, 0xA3, 0xA4, 0xA5, 0xFF, 0x07, 0x80, 0x69, 0xB0, 0xB1, 0xB2, 0xB3, 0xB4, 0xB5}

// Classic is a MIFARE Classic of any size. Whatever it refuses ends its authentication.
type Classic struct {
	blocks [][blockSize]byte

	key     keys // that was proved; never if none
	trailer int  // of the sector that it was proved for
}

// NewClassic returns a fresh card with a four-byte UID.
func NewClassic(blocks int, uid []byte, sak byte, atqa [2]byte) *Classic {
	c := &Classic{blocks: make([][blockSize]byte, blocks)}
	const makersData = "C?\x00\x002195" // as in the guide's walkthrough
	copy(c.blocks[0][:], slices.Concat(uid, []byte{checkByte(uid...), sak}, atqa[:], []byte(makersData)))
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

// condition returns the block's access condition, and whether the proved key
// counts there at all. Invalid access bits close a sector for good, and a key B
// that can be read is only data.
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

// Write changes only those parts of a trailer that the proved key may change.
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
