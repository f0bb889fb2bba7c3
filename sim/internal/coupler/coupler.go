package coupler

import (
	"sync"

	"cardbridge/iso7816"
)

// These numbers are from the guide's section "Load Keys command".
const (
	keySize          = 6
	keySlots         = 160
	firstVolatileKey = 80

	// Bits of the key structure, P1.
	readerKey          = 0x80
	secureTransmission = 0x40
	nonVolatile        = 0x20
)

var (
	defaultKeyA = [keySize]byte{0xA0, 0xA1, 0xA2, 0xA3, 0xA4, 0xA5}
	defaultKeyB = [keySize]byte{0xB0, 0xB1, 0xB2, 0xB3, 0xB4, 0xB5}
)

// Coupler is the state that a reader keeps from one card to the next, which is its keys.
type Coupler struct {
	prox bool

	mu           sync.Mutex
	keys, eeprom [keySlots][keySize]byte // the keys in use, and those that the next power-up loads
	broken       bool
}

// NewPlain returns a coupler that has no vendor commands, and whose key slots all accept both
// volatile and non-volatile keys.
func NewPlain() *Coupler {
	c := &Coupler{}
	for slot := range c.eeprom {
		if c.eeprom[slot] = defaultKeyA; slot%firstVolatileKey >= firstVolatileKey/2 {
			c.eeprom[slot] = defaultKeyB
		}
	}
	c.PowerUp()
	return c
}

// NewProx returns the coupler of a Prox-DU or Prox-SU.
func NewProx() *Coupler {
	c := NewPlain()
	c.prox = true
	return c
}

// PowerUp forgets the volatile keys.
func (c *Coupler) PowerUp() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.keys = c.eeprom
}

// BreakEEPROM makes every later write of a non-volatile key fail.
func (c *Coupler) BreakEEPROM() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.broken = true
}

func (c *Coupler) key(slot int) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	key := c.keys[slot]
	return key[:]
}

func (c *Coupler) loadKey(command iso7816.Command) status {
	c.mu.Lock()
	defer c.mu.Unlock()
	slot, lasting := int(command.P2), command.P1&nonVolatile != 0
	switch {
	case len(command.Data) == 0 || command.Ne != 0:
		return swWrongLength
	case command.P1&readerKey != 0:
		return swNoReaderKeys
	case command.P1&secureTransmission != 0:
		return swNoSecureTransmission
	case command.P1&^nonVolatile != 0:
		return swWrongParameters
	case slot >= keySlots || c.prox && lasting != (slot < firstVolatileKey):
		return swWrongKeyNumber
	case len(command.Data) != keySize:
		return swWrongKeyLength
	case lasting && c.broken:
		return swMemoryFailure
	}
	if c.keys[slot] = [keySize]byte(command.Data); lasting {
		c.eeprom[slot] = c.keys[slot]
	}
	return swOK
}
