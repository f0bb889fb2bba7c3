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

// volatileSlots are the key slots to try: a Prox reader's last one, and then those that other
// readers have. The command asks for volatile memory, so no key stays in a reader.
var volatileSlots = []byte{0x9F, 0x01, 0x00}

func (c *classic) loadKey(key []byte) (err error) {
	if bytes.Equal(key, c.loaded) {
		return nil
	}
	for i, slot := range c.slots {
		if err = c.tell(claReader, insLoadKeys, 0, slot, key); err == nil {
			c.loaded, c.slots = key, c.slots[i:]
		}
		if !isRefusal(err) {
			return err
		}
	}
	return refusedAs(ErrUnsupported, "this reader takes no MIFARE Classic key", err)
}

// authenticate opens the sector with the first of the keys that fits, and returns that key. If none
// fits, the error is a refusal.
func (c *classic) authenticate(sector int, keyType byte, keys ...[]byte) (key []byte, err error) {
	first, _ := mifare.Sector(sector)
	c.opened = noSector
	for _, key := range keys {
		if err := c.loadKey(key); err != nil {
			return nil, err
		}
		if err = c.tell(claReader, insAuthenticate, 0, 0, []byte{1, 0, byte(first), keyType, c.slots[0]}); err == nil {
			c.opened = sector
			return key, nil
		}
		if !isRefusal(err) {
			break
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
