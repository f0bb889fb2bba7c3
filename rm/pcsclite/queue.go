package pcsclite

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"cardbridge/internal/fairqueue"
	"cardbridge/pcsc"
)

// libpcsclite retries a refused call every 100 ms, which is slow and unfair. The server therefore
// delays its reply until the call's turn comes. The delay is limited to maxReplyDelay, because the
// waiting client holds a lock that the transaction's holder may need if both are in one process.
const (
	maxReplyDelay = time.Second
	// retryTimeout is how long a reservation is kept for its client to try again.
	retryTimeout = 500 * time.Millisecond
)

// queueFinder is a context that remembers the queue of the connection that is made through it. It
// is needed because the activity monitor wraps that connection, and the wrappers hide the queue.
type queueFinder struct {
	pcsc.Context
	queue fairqueue.Joiner
}

func (f *queueFinder) Connect(ctx context.Context, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (pcsc.Card, pcsc.Protocol, error) {
	opened, protocol, err := f.Context.Connect(ctx, reader, mode, preferred)
	if err != nil {
		return nil, 0, err
	}
	var ok bool
	if f.queue, ok = opened.(fairqueue.Joiner); !ok {
		_ = opened.Disconnect(ctx, pcsc.LeaveCard)
		return nil, 0, fmt.Errorf("a connection of type %T has no queue: %w", opened, pcsc.ErrUnsupportedFeature)
	}
	return opened, protocol, nil
}

// noWait is a cancelled context. With it, a call returns pcsc.ErrCancelled instead of waiting for
// its turn.
var noWait = func() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}()

// reservation keeps a connection's position in its reader's queue from one retry to the next.
type reservation struct {
	ticket  *fairqueue.Ticket
	expiry  *time.Timer // set while we wait for the client to retry
	release func()
}

// claim returns the reserved ticket. If there is none, or it has expired, claim joins the end of
// the queue.
func (r *reservation) claim(c *card) *fairqueue.Ticket {
	if r.expiry == nil || !r.expiry.Stop() {
		r.leave()
		ticket, served := c.queue.JoinQueue(), c.Wait()
		r.ticket, r.release = ticket, sync.OnceFunc(func() {
			ticket.Leave()
			served()
		})
	}
	r.expiry = nil
	return r.ticket
}

// keepForRetry starts the reservation's expiry timer, and returns the error that makes a client try
// again.
func (r *reservation) keepForRetry() error {
	r.expiry = time.AfterFunc(retryTimeout, r.release)
	return pcsc.ErrSharingViolation
}

func (r *reservation) leave() {
	if r.expiry != nil {
		r.expiry.Stop()
	}
	if r.ticket != nil {
		r.release()
	}
	*r = reservation{}
}

// inTurn waits for the connection's turn and runs call, or tells the client to retry. The call
// starts only while the client is waiting for its reply, so a retry never sends a command twice.
func (s *session) inTurn(c *card, call func() error) error {
	for ticket := c.reservation.claim(c); !ticket.Served(); {
		select {
		case <-ticket.Ready():
		case <-s.life.Done():
			return pcsc.ErrCancelled
		case <-time.After(maxReplyDelay):
			// Refuse only during a transaction. Like pcscd, go on waiting if another client's
			// command is merely slow.
			if _, err := c.Status(noWait); errors.Is(err, pcsc.ErrCancelled) {
				return c.reservation.keepForRetry()
			}
		}
	}
	defer c.reservation.leave()
	return call()
}
