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
func (i *interceptor) SetFault(fault Fault) {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.persistent = fault
}

// QueueFault applies fault to a single command, instead of the fault from SetFault. Queued faults
// are used in order, one for each command.
func (i *interceptor) QueueFault(fault Fault) {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.queued = append(i.queued, fault)
}

// Observe sets a function that is called with every later exchange, in order, before the client
// gets the outcome. It replaces any earlier observer, and may be nil.
func (i *interceptor) Observe(observer func(Exchange)) {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.observer = observer
}

func (i *interceptor) isMute() bool {
	i.mu.Lock()
	defer i.mu.Unlock()
	return errors.Is(i.persistent.Err, pcsc.ErrUnresponsiveCard)
}

func (i *interceptor) transmit(ctx context.Context, card Card, command []byte) ([]byte, error) {
	i.mu.Lock()
	fault, observer := i.persistent, i.observer
	if len(i.queued) > 0 {
		fault, i.queued = i.queued[0], i.queued[1:]
	}
	i.mu.Unlock()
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
