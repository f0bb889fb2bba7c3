package sim

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"cardbridge/pcsc"
)

// Fault is what goes wrong with a command. The zero value is no fault.
type Fault struct {
	// Delay passes first. Pulling the card ends it.
	Delay time.Duration
	// Err, if set, is the outcome, and the card does not get the command. With
	// [pcsc.ErrRemovedCard] it does, and is pulled before its answer arrives.
	// [pcsc.ErrUnresponsiveCard], on all commands, also makes the card mute at a reset.
	Err error
}

// Exchange is a command that reached a reader, and its outcome.
type Exchange struct {
	Command, Response []byte
	Err               error
}

// tap sits between a reader's clients and its cards. A Prox has one for both interfaces.
type tap struct {
	mu       sync.Mutex
	standing Fault
	queued   []Fault
	observer func(Exchange)
}

// SetFault applies fault to all commands from now on, whatever the card.
func (t *tap) SetFault(fault Fault) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.standing = fault
}

// QueueFault applies fault to one command, in place of that from SetFault: to the
// next one that has none queued yet.
func (t *tap) QueueFault(fault Fault) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.queued = append(t.queued, fault)
}

// Observe has observer called with every exchange from now on, in order, before its
// client gets the outcome. It replaces any earlier observer, and may be nil.
func (t *tap) Observe(observer func(Exchange)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.observer = observer
}

func (t *tap) isMute() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return errors.Is(t.standing.Err, pcsc.ErrUnresponsiveCard)
}

func (t *tap) transmit(ctx context.Context, card Card, command []byte) ([]byte, error) {
	t.mu.Lock()
	fault, observer := t.standing, t.observer
	if len(t.queued) > 0 {
		fault, t.queued = t.queued[0], t.queued[1:]
	}
	t.mu.Unlock()
	response, err := fault.transmit(ctx, card, slices.Clone(command))
	if observer != nil {
		observer(Exchange{slices.Clone(command), slices.Clone(response), err})
	}
	return response, err
}

func (f Fault) transmit(ctx context.Context, card Card, command []byte) ([]byte, error) {
	if f.Delay > 0 {
		select {
		case <-time.After(f.Delay):
		case <-ctx.Done():
			return nil, pcsc.ErrRemovedCard
		}
	}
	switch {
	case f.Err == nil:
		return card.Transmit(ctx, command)
	case errors.Is(f.Err, pcsc.ErrRemovedCard):
		_, err := card.Transmit(ctx, command)
		return nil, errors.Join(f.Err, err)
	}
	return nil, f.Err
}
