package testkit

import (
	"context"
	"fmt"

	"cardbridge/pcsc"
	"cardbridge/sim"
)

// card returns a simulated card that passes its commands and resets to the test's functions in
// the kit.
func (c *Controls) card(number int, atr []byte) sim.Card {
	return sim.FuncCard{
		ATR:     atr,
		OnReset: func() { c.send(event{Event: "reset", Card: number}) },
		Answer: func(ctx context.Context, command []byte) ([]byte, error) {
			id, answer, forget := c.newCall()
			defer forget()
			c.send(event{Event: "transmit", ID: id, Card: number, Command: command})
			select {
			case <-ctx.Done():
				return nil, pcsc.ErrRemovedCard
			case response := <-answer:
				if response == nil {
					return nil, fmt.Errorf("the test's card function failed: %w", pcsc.ErrNotTransacted)
				}
				return response, nil
			}
		},
	}
}

func (c *Controls) newCall() (id int, answer chan []byte, forget func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lastCall++
	id, answer = c.lastCall, make(chan []byte, 1)
	c.calls[id] = answer
	return id, answer, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.calls, id)
	}
}

// answer passes a card function's response to the command that waits for it. A response that
// comes after the card was pulled is dropped.
func (c *Controls) answer(r request) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if waiting := c.calls[r.ID]; waiting != nil {
		delete(c.calls, r.ID)
		waiting <- r.Bytes
	}
}
