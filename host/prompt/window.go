package prompt

import (
	"context"
	"sync"
)

// ServeWindow shows a prompt in a window of the extension's. read returns the window's next
// message, and fails when the window has closed. ServeWindow returns once it has written the
// outcome, and the caller must then end the pending read.
func (p *Prompter) ServeWindow(ctx context.Context, token string, read func() ([]byte, error), write func(message any)) {
	d := p.find(token)
	if d == nil {
		write(message{Outcome: over})
		return
	}
	ctx, closed := context.WithCancel(ctx)
	defer closed()
	// answering is held while an answer is being stored, so that its outcome is not missed.
	var answering sync.Mutex
	outcome := message{Outcome: over}
	go func() {
		defer closed()
		for {
			raw, err := read()
			if err != nil {
				return
			}
			a, err := parseAnswer(raw)
			if err != nil {
				return
			}
			answering.Lock()
			if taken, err := d.take(a); err == nil && outcome.Outcome == over && taken.Outcome != "" {
				outcome = taken
			}
			answering.Unlock()
		}
	}()
	closedWith := d.follow(ctx, func(m message) { write(m) })
	answering.Lock()
	defer answering.Unlock()
	if closedWith.Outcome != "" {
		outcome = closedWith
	}
	write(outcome)
}
