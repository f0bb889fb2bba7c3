package usbsim

import (
	"bytes"
	"slices"
	"time"

	"cardbridge/iso7816"
)

// chip is the card's side of the contact interface. It handles PPS, and then T=0 or T=1.
type chip struct {
	slot            *slot
	atr             iso7816.ATR
	protocol, speed byte
	negotiable      bool
	mute            bool
	received        []byte // the part of a command or block that has arrived so far

	t0State
	t1State
}

func newChip(s *slot, raw []byte) *chip {
	atr, _ := iso7816.ParseATR(raw) // A test may use a malformed ATR on purpose.
	c := &chip{slot: s, atr: atr, protocol: byte(atr.Default), speed: iso7816.DefaultSpeed, negotiable: !atr.Specific}
	if atr.Specific {
		c.speed = atr.Parameters.Speed
	}
	c.ifsd = 32
	return c
}

// run passes a whole APDU to the card, and returns nil if the card does not answer. It releases the
// device's lock meanwhile, so that the card can be removed.
func (c *chip) run(apdu []byte) []byte {
	s := c.slot
	if c.negotiable = false; c.mute {
		return nil
	}
	card, inserted, started := s.card, s.inserted, time.Now()
	s.device.mu.Unlock()
	response, err := card.Transmit(inserted, apdu)
	s.device.mu.Lock()
	if err != nil || s.chip != c || s.defects().EnforcesBWT && time.Since(started) > s.blockWaitingTime() {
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

// receive takes bytes from the reader and returns the card's answer.
func (c *chip) receive(data []byte) []byte {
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
		return c.receiveT0(data)
	}
	return c.receiveT1(data)
}

func xor(data []byte) (sum byte) {
	for _, b := range data {
		sum ^= b
	}
	return sum
}
