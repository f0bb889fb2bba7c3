//go:build e2e && linux

package rig

import (
	"context"
	"sync"

	"cardbridge/internal/testing/testcard"
)

// ObservedCard notes what crosses a card's line.
type ObservedCard struct {
	testcard.Responder

	mu        sync.Mutex
	exchanges []testcard.Exchange
	after     func(testcard.Exchange)
}

// Transmit passes the command on.
func (c *ObservedCard) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	response, err := c.Responder.Transmit(ctx, command)
	exchange := testcard.Exchange{Command: append([]byte{}, command...), Response: response}
	c.mu.Lock()
	c.exchanges = append(c.exchanges, exchange)
	after := c.after
	c.mu.Unlock()
	if after != nil {
		after(exchange)
	}
	return response, err
}

// AfterEach has do called once the card has carried out a command, before its answer is sent.
func (c *ObservedCard) AfterEach(do func(testcard.Exchange)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.after = do
}

// Take returns the exchanges since the last call.
func (c *ObservedCard) Take() (exchanges []testcard.Exchange) {
	c.mu.Lock()
	defer c.mu.Unlock()
	exchanges, c.exchanges = c.exchanges, nil
	return exchanges
}
