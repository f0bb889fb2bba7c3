// Package testpiv makes simulated PIV cards of the kinds that only tests need. The PIN is 123456.
package testpiv

import (
	"context"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/internal/card/pivsim"
	"cardbridge/sim"
)

// New returns a card with the given keys and certificates.
func New(t testing.TB, options pivsim.Options) sim.Card {
	card, err := pivsim.New(options)
	require.NoError(t, err)
	return card
}

// Intercept returns a card that asks answer first, and passes a command on to card if that
// returns nil. A nil atr keeps the card's own.
func Intercept(card sim.Card, atr []byte, answer func(command []byte) []byte) sim.Card {
	if atr == nil {
		atr = card.Reset()
	}
	return sim.FuncCard{ATR: atr, OnReset: func() { card.Reset() }, Answer: func(ctx context.Context, command []byte) ([]byte, error) {
		if response := answer(command); response != nil {
			return response, nil
		}
		return card.Transmit(ctx, command)
	}}
}

// The touch policies of a YubiKey.
const (
	TouchNever  = 1
	TouchAlways = 2
	TouchCached = 3
)

// YubiKey makes card act as a YubiKey whose keys have a touch policy. touched is called when a
// signature needs a touch, and false means that the wait for it ran out.
func YubiKey(card sim.Card, version [3]byte, policy byte, touched func() bool) sim.Card {
	atr := []byte("\x3B\xFD\x13\x00\x00\x81\x31\xFE\x15\x80\x73\xC0\x21\xC0\x57YubiKey\x40")
	return Intercept(card, atr, func(command []byte) []byte {
		switch class, instruction := command[0], command[1]; {
		case instruction == 0xFD:
			return append(version[:], 0x90, 0x00)
		case instruction == 0xF7 && slices.Compare(version[:], []byte{5, 3, 0}) >= 0:
			return []byte{0x02, 2, 0x02, policy, 0x03, 1, 0x01, 0x90, 0x00}
		case instruction == 0x87 && class == 0 && policy != TouchNever && !touched():
			return []byte{0x69, 0x82}
		}
		return nil
	})
}

// T0 makes card speak only T=0. It refuses a command that has both data and Le, announces an
// answer with 61xx, and gives it in parts of 100 bytes, each after a 6Cxx if Le was not exact.
func T0(card sim.Card) sim.Card {
	const getResponse, partSize = 0xC0, 100
	var unsent []byte
	reset := func() {
		unsent = nil
		card.Reset()
	}
	return sim.FuncCard{ATR: []byte{0x3B, 0x02, 'T', '0'}, OnReset: reset, Answer: func(ctx context.Context, command []byte) ([]byte, error) {
		if len(command) < 5 || len(command) > 5 && len(command) != 5+int(command[4]) {
			return []byte{0x67, 0x00}, nil
		}
		if command[1] != getResponse || len(unsent) == 0 {
			response, err := wholeAnswer(ctx, card, command)
			if unsent = nil; err != nil || len(response) == 2 {
				return response, err
			}
			if unsent = response[:len(response)-2]; len(command) > 5 {
				return []byte{0x61, byte(min(len(unsent), 256))}, nil
			}
		}
		size := min(len(unsent), partSize)
		if int(command[4]) != size {
			return []byte{0x6C, byte(size)}, nil
		}
		part := slices.Clone(unsent[:size])
		if unsent = unsent[size:]; len(unsent) > 0 {
			return append(part, 0x61, byte(min(len(unsent), 256))), nil
		}
		return append(part, 0x90, 0x00), nil
	}}
}

func wholeAnswer(ctx context.Context, card sim.Card, command []byte) (answer []byte, err error) {
	for {
		response, err := card.Transmit(ctx, command)
		if err != nil || response[len(response)-2] != 0x61 {
			return append(answer, response...), err
		}
		answer, command = append(answer, response[:len(response)-2]...), []byte{0, 0xC0, 0, 0, 0}
	}
}
