package rm

import (
	"context"
	"errors"

	"cardbridge/internal/fairqueue"
	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

// handle is a pcsc.Card.
type handle struct {
	client *Context
	slot   *slot
	name   string        // the one it was opened by
	closed chan struct{} // closed under the slot's mu

	// The slot's mu guards the rest.
	raw  bool
	news error // a reset or removal that Reconnect has yet to acknowledge
}

var (
	_ fairqueue.Waiter = (*handle)(nil)
	_ fairqueue.Joiner = (*handle)(nil)
)

// check says whether the handle still leads to a reader.
func (h *handle) check() error {
	select {
	case <-h.closed:
		return pcsc.ErrInvalidHandle
	default:
		return h.slot.explain(nil, nil)
	}
}

// checkCard also reports unacknowledged news. It needs the slot's mu.
func (h *handle) checkCard() error {
	if err := h.check(); err != nil {
		return err
	}
	return h.news
}

// JoinQueue takes a place that the handle's calls then share. The pcsc-lite socket
// keeps one for a client that has been told to try again.
func (h *handle) JoinQueue() *fairqueue.Ticket { return h.slot.turns.Join(h) }

// AwaitTurn makes the connection a [fairqueue.Waiter].
func (h *handle) AwaitTurn(ctx context.Context) (*fairqueue.Ticket, error) {
	ticket := h.JoinQueue()
	if !ticket.Served() {
		select {
		case <-ticket.Ready():
		case <-ctx.Done():
		case <-h.closed:
		case <-h.slot.life.Done():
		}
	}
	err := h.check()
	if err == nil && ctx.Err() != nil {
		err = pcsc.ErrCancelled
	}
	if err != nil {
		ticket.Leave()
		return nil, err
	}
	return ticket, nil
}

// inTurn runs do with the turn and io.
func (h *handle) inTurn(ctx context.Context, do func() error) error {
	ticket, err := h.AwaitTurn(ctx)
	if err != nil {
		return err
	}
	defer ticket.Leave()
	h.slot.io.Lock()
	defer h.slot.io.Unlock()
	if err := h.check(); err != nil {
		return err
	}
	return do()
}

func (h *handle) connect(ctx context.Context, mode pcsc.ShareMode, preferred pcsc.Protocol) (protocol pcsc.Protocol, err error) {
	// An exclusive holder may stay for ever, so nobody queues behind one.
	h.slot.locked(func() { err = h.checkSharing(pcsc.ShareShared) })
	if err != nil {
		return 0, err
	}
	return h.Reconnect(ctx, mode, preferred, pcsc.LeaveCard)
}

// checkSharing needs the slot's mu.
func (h *handle) checkSharing(mode pcsc.ShareMode) error {
	others := len(h.slot.handles)
	if _, open := h.slot.handles[h]; open {
		others--
	}
	if others > 0 && (h.slot.exclusive || mode == pcsc.ShareExclusive) {
		return pcsc.ErrSharingViolation
	}
	return nil
}

func (h *handle) Reconnect(ctx context.Context, mode pcsc.ShareMode, preferred pcsc.Protocol, initialization pcsc.Disposition) (pcsc.Protocol, error) {
	if err := pcscutil.CheckReconnect(mode, preferred, initialization); err != nil {
		return 0, err
	}
	var protocol pcsc.Protocol
	err := h.inTurn(ctx, func() (err error) {
		protocol, err = h.open(mode, preferred, initialization)
		return err
	})
	return protocol, err
}

// open needs the turn and io. A call that is refused leaves the card alone.
func (h *handle) open(mode pcsc.ShareMode, preferred pcsc.Protocol, initialization pcsc.Disposition) (protocol pcsc.Protocol, err error) {
	s := h.slot
	var c *card
	s.locked(func() {
		c, err = s.present(), h.checkSharing(mode)
		if h.news != nil {
			initialization = pcsc.LeaveCard // or two clients would reset each other for ever (Part 5, 3.2.5.2)
		}
		if c == nil && mode != pcsc.ShareDirect && h.checkSharing(pcsc.ShareShared) == nil {
			err = pcsc.ErrNoSmartcard
		}
	})
	if err == nil && c != nil {
		err = s.restart(c, initialization)
	}
	if err == nil && mode != pcsc.ShareDirect {
		protocol, err = s.negotiate(c, preferred)
	}
	if errors.Is(err, pcsc.ErrRemovedCard) { // it left before there was a connection to lose it
		return 0, pcsc.ErrNoSmartcard
	}
	if err != nil {
		return 0, err
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	if err := h.check(); err != nil {
		return 0, err
	}
	switch {
	case mode == pcsc.ShareDirect && s.present() != nil:
		protocol = s.card.protocol
	case mode != pcsc.ShareDirect && s.card != c:
		return 0, pcsc.ErrNoSmartcard
	case mode != pcsc.ShareDirect && c.power != powered:
		return 0, pcsc.ErrResetCard
	}
	h.raw, h.news = protocol == pcsc.ProtocolRaw, nil
	s.handles[h] = struct{}{}
	s.exclusive = mode == pcsc.ShareExclusive
	s.scheduleIdle()
	s.manager.announce(s.watchers)
	return protocol, nil
}

func (h *handle) Disconnect(ctx context.Context, disposition pcsc.Disposition) error {
	if err := pcscutil.CheckDisposition(disposition); err != nil {
		return err
	}
	if disposition == pcsc.ResetCard || disposition == pcsc.UnpowerCard {
		err := h.inTurn(ctx, func() error {
			h.dispose(disposition)
			return h.close(pcsc.LeaveCard)
		})
		// With the reader gone, so is the card's state.
		if !errors.Is(err, pcsc.ErrReaderUnavailable) && !errors.Is(err, pcsc.ErrNoService) {
			return err
		}
	}
	return h.close(pcsc.LeaveCard)
}

// dispose resets or switches off this handle's card, and never the next one.
// It needs io.
func (h *handle) dispose(disposition pcsc.Disposition) {
	var c *card
	h.slot.locked(func() {
		if !errors.Is(h.news, pcsc.ErrRemovedCard) {
			c = h.slot.present()
		}
	})
	switch {
	case c == nil:
	case disposition == pcsc.UnpowerCard:
		_ = h.slot.powerOff(c)
	default:
		_ = h.slot.start(c)
	}
}

// close applies ifHolding to the card before it lets go of a transaction, so
// that the next in line never meets the state that the transaction built.
func (h *handle) close(ifHolding pcsc.Disposition) error {
	s := h.slot
	s.mu.Lock()
	select {
	case <-h.closed:
		s.mu.Unlock()
		return pcsc.ErrInvalidHandle
	default:
		close(h.closed)
	}
	holding := s.holder == h
	s.mu.Unlock()

	if holding && ifHolding != pcsc.LeaveCard {
		s.io.Lock()
		h.dispose(ifHolding)
		s.io.Unlock()
	}
	s.locked(func() {
		if _, open := s.handles[h]; !open {
			return
		}
		delete(s.handles, h)
		s.exclusive = false
		if s.holder == h {
			s.endTransaction()
		}
		s.scheduleIdle()
		s.manager.announce(s.watchers)
	})
	h.client.forget(h)
	return nil
}
