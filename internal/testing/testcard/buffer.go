package testcard

import (
	"context"
	"slices"
	"sync"
)

// KeepingAnswers is a card that keeps its last answer over a reset, as CanoKey's firmware does.
// A command that fails leaves that answer in place, and makes it start again.
type KeepingAnswers struct {
	Responder
	// Announcement is the SW1 that says that more is waiting.
	Announcement byte

	mu     sync.Mutex
	buffer []byte
	sent   int
}

// PartSize is how much of an answer KeepingAnswers gives at a time.
const PartSize = 8

// Transmit passes every command but GET RESPONSE on, and gives the answer in parts.
func (c *KeepingAnswers) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if command[1] != 0xC0 {
		response, err := c.Responder.Transmit(ctx, command)
		if c.sent = 0; err != nil || len(response) == 2 {
			return response, err
		}
		c.buffer = response[:len(response)-2]
	}
	part := slices.Clone(c.buffer[c.sent:min(c.sent+PartSize, len(c.buffer))])
	if c.sent += len(part); c.sent < len(c.buffer) {
		return append(part, c.Announcement, byte(min(len(c.buffer)-c.sent, PartSize))), nil
	}
	return append(part, 0x90, 0x00), nil
}
