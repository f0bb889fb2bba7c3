package system

import (
	"context"
	"sync/atomic"
	"time"

	"cardbridge/internal/fairqueue"
	"cardbridge/pcsc"
)

// holderCheckInterval is how often those in the queue ask whether the holder's
// card is still there. A removal ends a transaction, and the library tells only
// the holder, at its next call.
const holderCheckInterval = 200 * time.Millisecond

// reader is the queue of this manager's own clients. The platform's queue is
// neither fair nor cancellable, so only the first in ours ever stands in it.
type reader struct {
	name      string
	turns     fairqueue.Queue
	holder    atomic.Pointer[card] // of the transaction
	exclusive atomic.Pointer[card]
	users     int // guarded by Manager.mu
}

func (m *Manager) useReader(name string) *reader {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.readers[name] == nil {
		m.readers[name] = &reader{name: name}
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
	ticket := c.reader.turns.Join(c)
	for !ticket.Served() && c.interruption(ctx) == nil {
		select {
		case <-ticket.Ready():
		case <-ctx.Done():
		case <-c.closed:
		case <-c.client.released:
		case <-time.After(holderCheckInterval):
			if holder := c.reader.holder.Load(); holder != nil {
				holder.sharing.checkTransaction()
			}
		}
	}
	if err := c.interruption(ctx); err != nil {
		ticket.Leave()
		return nil, err
	}
	return ticket, nil
}

// interruption says why a wait must end, if it must.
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

// abandonable runs a native call that cannot be cancelled. If the caller gives up
// first, undo gets the call's result, whenever that comes.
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
