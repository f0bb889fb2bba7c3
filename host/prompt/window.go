package prompt

import (
	"context"
	"encoding/json"
	"sync"
)

// ServeWindow shows a prompt in a window of the extension's. read returns the window's next
// message, and fails when the window has closed. ServeWindow returns once it has written the
// outcome, and the caller must then end the pending read.
func (p *Prompter) ServeWindow(ctx context.Context, token string, read func() ([]byte, error), write func(message any)) {
	pr := p.find(token)
	if pr == nil {
		write(overMessage)
		return
	}
	ctx, closed := context.WithCancel(ctx)
	defer closed()
	// answering is held while an answer is being stored, so that its outcome is not missed.
	var answering sync.Mutex
	outcome := overMessage
	go func() {
		defer closed()
		for {
			raw, err := read()
			var a answer
			if err != nil || json.Unmarshal(raw, &a) != nil {
				return
			}
			answering.Lock()
			if taken, err := pr.take(a); err == nil && outcome == overMessage {
				outcome = taken
			}
			answering.Unlock()
		}
	}()
	pr.follow(ctx, func(m message) { write(m) })
	answering.Lock()
	defer answering.Unlock()
	write(outcome)
}
