// Package nfcsim gives a simulated contactless card the habits of a real reader. The models follow
// makers' manuals and users' reports, and none has been compared with a device.
package nfcsim

import (
	"bytes"
	"context"
	"slices"

	"cardbridge/sim"
)

const (
	claReader       = 0xFF
	insLoadKeys     = 0x82
	insAuthenticate = 0x86
	insRead         = 0xB0
	insUpdate       = 0xD6

	// These are offsets in the ATR of a storage card.
	standardAt, nameAt, storageATRSize = 12, 13, 20
	typeAPart3                         = 0x03
)

// Model is the way in which one reader differs from a plain reader of PC/SC Part 3.
type Model struct {
	// LeavesSilent says that a type A storage card that has refused a command refuses all others
	// until it is reset.
	LeavesSilent bool
	// Failure, if set, is the status of every command that a storage card refuses.
	Failure []byte
	// VolatileSlots are the key slots that take a volatile key. Any other gets SlotFailure, if that is set.
	VolatileSlots, SlotFailure []byte
	// KeysByType says that a key is loaded under its type, 60 or 61, and used as key number 1.
	KeysByType bool
	// Name, if set, is the name of every storage card in the ATR.
	Name []byte
	// OnePage says that a read of more than one page of a Type 2 tag gets 6700.
	OnePage bool
	// Pages, if set, is the number of pages of a Type 2 tag that the reader can address. It refuses
	// a read that ends past them.
	Pages int
	// DropsHighByte says that P1 of a block's number is ignored.
	DropsHighByte bool
	// LongestData, if set, is the most that a command to a processor card may carry or ask for.
	LongestData int
}

// These are the models that have a test of their own.
var (
	// ACR122U follows ACS's manual, and pokusew/nfc-pcsc#37 for the silence.
	ACR122U = Model{LeavesSilent: true, Failure: []byte{0x63, 0x00}, VolatileSlots: []byte{0, 1}, SlotFailure: []byte{0x63, 0x00}}
	// Omnikey5321 has only slots that keep a key for good.
	Omnikey5321 = Model{SlotFailure: []byte{0x69, 0x86}}
)

// Models has every reader, by name.
var Models = map[string]Model{
	"plain":        {},
	"ACR122U":      ACR122U,
	"Omnikey 5321": Omnikey5321,
	// This follows the reference manuals of the SCL3711, the SCL011 and the uTrust 3720 F.
	"SCM and Identiv": {KeysByType: true, VolatileSlots: []byte{0x60, 0x61}, SlotFailure: []byte{0x69, 0x88}},
	// The rest each gather habits, and are no one product.
	"one session key": {Failure: []byte{0x63, 0x00}, VolatileSlots: []byte{0x20}, SlotFailure: []byte{0x63, 0x00}},
	"names no card":   {Name: []byte{0, 0}, LeavesSilent: true},
	"short commands":  {OnePage: true, LongestData: 32},
}

// Tag is a card on a reader of some model.
type Tag struct {
	Card sim.Card
	// StoredKeys counts the keys that were loaded into the reader for good.
	StoredKeys int

	model             Model
	typeA, hasSectors bool
	silent            bool
}

// Present returns card as the model shows it.
func (m Model) Present(card sim.Card) *Tag {
	t := &Tag{Card: card, model: m}
	t.Reset()
	return t
}

// Reset wakes the card.
func (t *Tag) Reset() []byte {
	atr := bytes.Clone(t.Card.Reset())
	t.silent = false
	if len(atr) != storageATRSize || atr[5] != 0x4F {
		return atr
	}
	t.typeA, t.hasSectors = atr[standardAt] == typeAPart3, slices.Contains([]byte{0x01, 0x02, 0x26}, atr[nameAt+1])
	for i, b := range t.model.Name {
		atr[len(atr)-1] ^= atr[nameAt+i] ^ b
		atr[nameAt+i] = b
	}
	return atr
}

// Transmit takes commands of at least five bytes.
func (t *Tag) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	command = bytes.Clone(command)
	switch ins := command[1]; {
	case command[0] != claReader && t.model.LongestData > 0 && int(command[4]) > t.model.LongestData:
		return []byte{0x67, 0x00}, nil
	case command[0] != claReader:
	case ins == insLoadKeys && command[2] != 0:
		t.StoredKeys++
	case ins == insLoadKeys && t.model.SlotFailure != nil && !slices.Contains(t.model.VolatileSlots, command[3]):
		return t.model.SlotFailure, nil
	case ins == insAuthenticate || ins == insRead || ins == insUpdate:
		return t.toMemory(ctx, command)
	}
	return t.Card.Transmit(ctx, command)
}

func (t *Tag) toMemory(ctx context.Context, command []byte) ([]byte, error) {
	const pageSize, keyTypeAt, keyNumberAt = 4, 8, 9
	m, hasPages := t.model, t.typeA && !t.hasSectors && command[1] != insAuthenticate
	switch {
	case t.silent, hasPages && m.Pages > 0 && int(command[3])+int(command[4])/pageSize > m.Pages:
		return []byte{0x63, 0x00}, nil
	case hasPages && m.OnePage && command[4] != pageSize:
		return []byte{0x67, 0x00}, nil
	case command[1] == insAuthenticate && m.KeysByType:
		if command[keyNumberAt] != 1 {
			return m.SlotFailure, nil
		}
		command[keyNumberAt] = command[keyTypeAt]
	case m.DropsHighByte:
		command[2] = 0
	}
	response, err := t.Card.Transmit(ctx, command)
	if err != nil || len(response) > 2 || response[0] == 0x90 || response[0] == 0x6C {
		return response, err
	}
	t.silent = m.LeavesSilent && t.typeA
	if m.Failure != nil {
		return m.Failure, nil
	}
	return response, nil
}
