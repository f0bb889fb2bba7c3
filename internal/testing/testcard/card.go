// Package testcard is a card for tests: it records what it is sent, and has just
// enough state to show whether it was reset.
package testcard

import (
	"context"
	"slices"
	"sync"
)

// Answers to reset.
var (
	BothProtocols = []byte{0x3B, 0x80, 0x80, 0x01, 0x01}
	OnlyT0        = []byte{0x3B, 0x02, 0x14, 0x50}
)

// The card's instructions. Any other is answered with 6D00.
const (
	InsEcho    = 0xEE // answers P1 and P2
	InsLogIn   = 0x20
	InsAsk     = 0x22 // 9000 if logged in since the last reset, else 6982
	InsPattern = 0xCA // answers P1P2 bytes of Pattern; a CLA of 01 adds 65,536
	InsHang    = 0x5A // never answers
	InsSelect  = 0xA4 // 6114 in class C0, else 9000
	InsRead    = 0xB0 // 6C10
)

// Card is a sim.Card.
type Card struct {
	ATR []byte
	// Hanging receives a value when the card starts to hang on InsHang.
	Hanging chan struct{}

	mu       sync.Mutex
	seen     [][]byte
	loggedIn bool
}

// New returns a card with the given answer to reset.
func New(atr []byte) *Card { return &Card{ATR: atr, Hanging: make(chan struct{}, 1)} }

// Pattern returns test data in which a lost, added or moved byte is easy to detect.
func Pattern(size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(i % 251)
	}
	return data
}

// Reset logs out.
func (c *Card) Reset() []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.loggedIn = false
	return c.ATR
}

// Seen returns the commands since the last call.
func (c *Card) Seen() [][]byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	seen := c.seen
	c.seen = nil
	return seen
}

// Transmit records and answers a command.
func (c *Card) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	c.mu.Lock()
	c.seen = append(c.seen, slices.Clone(command))
	c.loggedIn = c.loggedIn || len(command) >= 4 && command[1] == InsLogIn
	loggedIn := c.loggedIn
	c.mu.Unlock()
	if len(command) < 4 {
		return []byte{0x67, 0x00}, nil
	}
	switch class, instruction := command[0], command[1]; {
	case instruction == InsEcho:
		return []byte{command[2], command[3], 0x90, 0x00}, nil
	case instruction == InsAsk && !loggedIn:
		return []byte{0x69, 0x82}, nil
	case instruction == InsSelect && class == 0xC0:
		return []byte{0x61, 0x14}, nil
	case instruction == InsAsk, instruction == InsLogIn, instruction == InsSelect:
		return []byte{0x90, 0x00}, nil
	case instruction == InsRead:
		return []byte{0x6C, 0x10}, nil
	case instruction == InsPattern:
		return append(Pattern(int(class&1)<<16|int(command[2])<<8|int(command[3])), 0x90, 0x00), nil
	case instruction == InsHang:
		c.Hanging <- struct{}{}
		<-ctx.Done()
		return nil, ctx.Err()
	}
	return []byte{0x6D, 0x00}, nil
}
