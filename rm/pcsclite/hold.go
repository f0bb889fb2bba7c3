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

// libpcsclite retries a refused call every 100 ms, which is slow and unfair. So a
// reply is held, and sent the moment its turn comes. Not for long, though: meanwhile
// the client keeps a lock that the transaction's holder may need, if it is in the
// same process.
const (
	longestHold = time.Second
	// retryPatience is how long a place waits for its client to try again.
	retryPatience = 500 * time.Millisecond
)

// queueFinder is a context that keeps the queue of the connection made on it. The monitor
// wraps that connection, and the wrappers do not show the queue.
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

// impatient makes a call return pcsc.ErrCancelled where it would wait for its turn.
var impatient = func() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}()

// place is a card's place in its reader's queue, kept from one try to the next.
type place struct {
	ticket *fairqueue.Ticket
	lapse  *time.Timer // set while the client is away
	giveUp func()
}

// claim takes the kept place, or else the last.
func (p *place) claim(c *card) *fairqueue.Ticket {
	if p.lapse == nil || !p.lapse.Stop() {
		p.leave()
		ticket, served := c.queue.JoinQueue(), c.Wait()
		p.ticket, p.giveUp = ticket, sync.OnceFunc(func() {
			ticket.Leave()
			served()
		})
	}
	p.lapse = nil
	return p.ticket
}

// keepForRetry returns the result that makes a client try again.
func (p *place) keepForRetry() error {
	p.lapse = time.AfterFunc(retryPatience, p.giveUp)
	return pcsc.ErrSharingViolation
}

func (p *place) leave() {
	if p.lapse != nil {
		p.lapse.Stop()
	}
	if p.ticket != nil {
		p.giveUp()
	}
	*p = place{}
}

// inTurn runs a call that the client would retry. The call starts only while the
// client is there to get its answer, so a command is never sent twice.
func (s *session) inTurn(c *card, call func() error) error {
	for ticket := c.place.claim(c); !ticket.Served(); {
		select {
		case <-ticket.Ready():
		case <-s.life.Done():
			return pcsc.ErrCancelled
		case <-time.After(longestHold):
			// Another's slow command is no transaction, and pcscd refuses nobody for it.
			if _, err := c.Status(impatient); errors.Is(err, pcsc.ErrCancelled) {
				return c.place.keepForRetry()
			}
		}
	}
	defer c.place.leave()
	return call()
}
