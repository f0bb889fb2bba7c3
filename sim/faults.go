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
	// Delay is how long the command waits before anything else happens. Removing the card ends the
	// wait.
	Delay time.Duration
	// Err, if set, is returned instead of a response, and the card does not receive the command.
	// The exception is [pcsc.ErrRemovedCard]: the card receives the command, and is removed before
	// its answer arrives. If [pcsc.ErrUnresponsiveCard] is set with SetFault, the card is also mute
	// at a reset.
	Err error
}

// Exchange is a command that reached a reader, and its outcome.
type Exchange struct {
	Command, Response []byte
	Err               error
}

// interceptor injects faults into a reader's commands, and shows them to an observer. A Prox's two
// interfaces share one.
type interceptor struct {
	mu         sync.Mutex
	persistent Fault
	queued     []Fault
	observer   func(Exchange)
}

// SetFault applies fault to all commands from now on, whatever the card.
func (t *interceptor) SetFault(fault Fault) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.persistent = fault
}

// QueueFault applies fault to a single command, instead of the fault from SetFault. Queued faults
// are used in order, one for each command.
func (t *interceptor) QueueFault(fault Fault) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.queued = append(t.queued, fault)
}

// Observe sets a function that is called with every later exchange, in order, before the client
// gets the outcome. It replaces any earlier observer, and may be nil.
func (t *interceptor) Observe(observer func(Exchange)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.observer = observer
}

func (t *interceptor) isMute() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return errors.Is(t.persistent.Err, pcsc.ErrUnresponsiveCard)
}

func (t *interceptor) transmit(ctx context.Context, card Card, command []byte) ([]byte, error) {
	t.mu.Lock()
	fault, observer := t.persistent, t.observer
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
