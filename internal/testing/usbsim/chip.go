package usbsim

import (
	"bytes"
	"slices"

	"cardbridge/iso7816"
)

// chip is a powered card's side of the line: PPS, and then T=0 or T=1.
type chip struct {
	slot            *slot
	atr             iso7816.ATR
	protocol, speed byte
	negotiable      bool
	mute            bool
	heard           []byte // the start of a command or block

	t0State
	t1State
}

func newChip(s *slot, raw []byte) *chip {
	atr, _ := iso7816.ParseATR(raw) // a test may want a sloppy one
	c := &chip{slot: s, atr: atr, protocol: byte(atr.Default), speed: iso7816.DefaultSpeed, negotiable: !atr.Specific}
	if atr.Specific {
		c.speed = atr.Parameters.Speed
	}
	c.ifsd = 32
	return c
}

// run gives a whole APDU to the card. The lock is let go meanwhile, so that the
// card can be pulled. nil is silence.
func (c *chip) run(apdu []byte) []byte {
	s := c.slot
	if c.negotiable = false; c.mute {
		return nil
	}
	card, stay := s.card, s.stay
	s.device.mu.Unlock()
	response, err := card.Transmit(stay, apdu)
	s.device.mu.Lock()
	if err != nil || s.chip != c {
		return nil
	}
	return response
}

func (c *chip) agree(protocol, speed byte) bool {
	offered := c.atr.Parameters.Speed
	switch {
	case protocol == c.protocol && speed == c.speed:
	case !c.negotiable, !slices.Contains(c.atr.Protocols, int(protocol)):
		c.mute = true
	case speed != iso7816.DefaultSpeed && (speed&0xF0 != offered&0xF0 || c.slot.device.faults.NoFasterSpeed):
		c.mute = true
	default:
		c.protocol, c.speed = protocol, speed
	}
	c.negotiable = false
	return !c.mute
}

func (c *chip) isPPS(data []byte) bool { return c.negotiable && len(data) >= 3 && data[0] == 0xFF }

// hear takes bytes from the line and returns the card's.
func (c *chip) hear(data []byte) []byte {
	switch {
	case c.mute || len(data) == 0:
		return nil
	case c.isPPS(data):
		speed := byte(iso7816.DefaultSpeed)
		if data[1]&0x10 != 0 {
			speed = data[2]
		}
		if xor(data) != 0 || !c.agree(data[1]&0x0F, speed) {
			return nil
		}
		return bytes.Clone(data)
	}
	if c.negotiable = false; c.protocol == 0 {
		return c.hearT0(data)
	}
	return c.hearT1(data)
}

func xor(data []byte) (sum byte) {
	for _, b := range data {
		sum ^= b
	}
	return sum
}
