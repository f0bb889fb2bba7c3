package ndef

import (
	"bytes"
	"fmt"

	"cardbridge/internal/card/mifare"
)

const keyA, keyB = 0x60, 0x61

// These keys are all public. No other key is ever tried.
var (
	directoryKey = []byte{0xA0, 0xA1, 0xA2, 0xA3, 0xA4, 0xA5} // also key A of some blank cards
	ndefKey      = []byte{0xD3, 0xF7, 0xD3, 0xF7, 0xD3, 0xF7}
	factoryKey   = []byte{0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF}
	factoryKeyB  = []byte{0xB0, 0xB1, 0xB2, 0xB3, 0xB4, 0xB5}
)

// slotOfKeyType stands for the way of SCM's and Identiv's readers. They load a key under its type,
// 60 or 61, and authenticate with key number 1.
const slotOfKeyType = keyA

// volatileSlots are the key slots to try: a Prox reader's last one, the two that most readers have,
// and the session key of an ACR1281U. The command asks for volatile memory, so no key stays in a reader.
var volatileSlots = []byte{0x9F, 0x01, 0x00, slotOfKeyType, 0x20}

// loadKey returns the number by which to authenticate with the key.
func (c *classic) loadKey(keyType byte, key []byte) (number byte, err error) {
	for i, slot := range c.slots {
		number = slot
		if slot == slotOfKeyType {
			slot, number = keyType, 1
		}
		wanted := append([]byte{slot}, key...)
		if bytes.Equal(wanted, c.loaded) {
			return number, nil
		}
		if err = c.tell(claReader, insLoadKeys, 0, slot, key); err == nil {
			c.loaded, c.slots = wanted, c.slots[i:]
		}
		if !isRefusal(err) {
			return number, err
		}
	}
	// Some readers refuse every command once the card has left.
	if _, err := c.card.Status(c.ctx); err != nil {
		return 0, err
	}
	return 0, ErrNoKeySlot
}

func (c *classic) tryKey(sector int, keyType byte, key []byte) error {
	number, err := c.loadKey(keyType, key)
	if err != nil {
		return err
	}
	first, _ := mifare.Sector(sector)
	return c.tell(claReader, insAuthenticate, 0, 0, []byte{1, 0, byte(first), keyType, number})
}

// authenticate opens the sector with the first of the keys that fits, and returns that key. If none
// fits, the error is a refusal. A silent card refuses even the right key, so a refusal counts only
// from a card that is known to be awake.
func (c *classic) authenticate(sector int, keyType byte, keys ...[]byte) (key []byte, err error) {
	for _, key := range keys {
		awake := c.opened != noSector
		c.opened = noSector
		if err = c.tryKey(sector, keyType, key); isRefusal(err) && !awake {
			if err := c.wake(); err != nil {
				return nil, err
			}
			c.loaded = nil
			err = c.tryKey(sector, keyType, key)
		}
		if err == nil {
			c.opened = sector
			return key, nil
		}
		if !isRefusal(err) {
			return nil, err
		}
	}
	return nil, fmt.Errorf("opening sector %d: %w", sector, err)
}

// publicKey returns key A of a sector of a formatted tag.
func publicKey(sector int) []byte {
	if isDirectory(sector) {
		return directoryKey
	}
	return ndefKey
}

// enter opens the block's sector with its public key, unless the sector is open already.
func (c *classic) enter(block int) (err error) {
	if sector := sectorOf(block); sector != c.opened {
		_, err = c.authenticate(sector, keyA, publicKey(sector))
	}
	return err
}

func (c *classic) readBlock(block int) ([]byte, error) {
	if err := c.enter(block); err != nil {
		return nil, err
	}
	data, err := c.ask([]byte{claReader, insRead, 0, byte(block)}, mifare.BlockSize)
	if err != nil {
		c.opened = noSector // A refused command ends the authentication.
	}
	return data, err
}

func (c *classic) writeBlock(block int, data []byte) error {
	if err := c.enter(block); err != nil {
		return err
	}
	return c.tell(claReader, insUpdate, 0, byte(block), data)
}
