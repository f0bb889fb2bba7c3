package system

import (
	"context"
	"sync/atomic"
	"time"

	"cardbridge/internal/fairqueue"
	"cardbridge/pcsc"
)

// holderCheckInterval is how often waiting clients check that the transaction holder's card is
// still present. A removal ends the transaction, but the library tells only the holder, and only at
// its next call.
const holderCheckInterval = 200 * time.Millisecond

// reader queues this manager's clients for one reader. The platform's queue is neither fair nor
// cancellable, so only the client at the head of our queue waits in it.
type reader struct {
	name       string
	queue      fairqueue.Queue
	holder     atomic.Pointer[card] // the connection that holds the transaction
	exclusive  atomic.Pointer[card]
	burst      atomic.Pointer[blockingCard] // the connection whose burst may still be open
	deviceLock chan struct{}                // nil unless the reader is one of a Prox's two
	users      int                          // guarded by Manager.mu
}

func (m *Manager) useReader(name string) *reader {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.readers[name] == nil {
		m.readers[name] = &reader{name: name, deviceLock: m.deviceLockFor(name)}
	}
	m.readers[name].users++
	return m.readers[name]
}

func (m *Manager) leaveReader(r *reader) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if r.users--; r.users == 0 {
		delete(m.readers, r.name)
	}
}

// AwaitTurn makes the connection a [fairqueue.Waiter].
func (c *card) AwaitTurn(ctx context.Context) (*fairqueue.Ticket, error) {
	ticket := c.reader.queue.Join(c)
	for !ticket.Served() && c.interruption(ctx) == nil {
		select {
		case <-ticket.Ready():
		case <-ctx.Done():
		case <-c.closed:
		case <-c.client.released:
		case <-time.After(holderCheckInterval):
			if holder := c.reader.holder.Load(); holder != nil {
				holder.platformCard.checkTransaction()
			}
		}
	}
	if err := c.interruption(ctx); err != nil {
		ticket.Leave()
		return nil, err
	}
	c.endOthersBurst()
	return ticket, nil
}

// interruption returns an error if the connection is closed, its context is released or ctx has
// ended.
func (c *card) interruption(ctx context.Context) error {
	select {
	case <-c.closed:
		return pcsc.ErrInvalidHandle
	case <-c.client.released:
		return pcsc.ErrInvalidHandle
	default:
	}
	if ctx.Err() != nil {
		return pcsc.ErrCancelled
	}
	return nil
}

// abandonable runs a native call that cannot be cancelled. If the caller gives up first, the call
// goes on in the background, and undo receives its result.
func (c *card) abandonable(ctx context.Context, call func() error, undo func(result error)) (abandoned bool, err error) {
	result, gaveUp := make(chan error), make(chan struct{})
	go func() {
		err := call()
		select {
		case result <- err:
		case <-gaveUp:
			undo(err)
		}
	}()
	select {
	case err := <-result:
		return false, err
	case <-ctx.Done():
	case <-c.closed:
	case <-c.client.released:
	}
	close(gaveUp)
	return true, c.interruption(ctx)
}
