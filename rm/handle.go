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
	name   string        // the reader's name or alias that was passed to Connect
	closed chan struct{} // closed under the slot's mu

	// The slot's mu guards the rest.
	raw, direct bool
	pendingErr  error // a reset or removal that Reconnect has yet to acknowledge
}

var (
	_ fairqueue.Waiter = (*handle)(nil)
	_ fairqueue.Joiner = (*handle)(nil)
)

// check returns an error if the handle is closed, or if its reader or the manager is gone.
func (h *handle) check() error {
	select {
	case <-h.closed:
		return pcsc.ErrInvalidHandle
	default:
		return h.slot.explain(nil, nil)
	}
}

// checkCard is like check, and also returns an unacknowledged reset or removal. The caller must
// hold the slot's mu.
func (h *handle) checkCard() error {
	if err := h.check(); err != nil {
		return err
	}
	return h.pendingErr
}

// JoinQueue joins the slot's queue without waiting. Once the ticket is served, the handle's calls
// do not wait. The pcsc-lite socket uses this to keep a client's position between retries.
func (h *handle) JoinQueue() *fairqueue.Ticket { return h.slot.queue.Join(h) }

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

// inTurn waits for the handle's turn in the queue, and runs do while holding io.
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
	// An exclusive connection may last indefinitely, so fail at once instead of queueing behind it.
	h.slot.locked(func() { err = h.checkSharing(pcsc.ShareShared) })
	if err != nil {
		return 0, err
	}
	return h.Reconnect(ctx, mode, preferred, pcsc.LeaveCard)
}

// checkSharing returns an error if mode conflicts with the slot's other connections. The caller
// must hold the slot's mu.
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
		protocol, err = h.open(ctx, mode, preferred, initialization)
		return err
	})
	return protocol, err
}

// open connects or reconnects the handle. If the share mode is refused, the card is not touched.
// The caller must have the turn and hold io.
func (h *handle) open(ctx context.Context, mode pcsc.ShareMode, preferred pcsc.Protocol, initialization pcsc.Disposition) (protocol pcsc.Protocol, err error) {
	s := h.slot
	if s.shared != nil {
		defer s.finishOpening()
		if err := h.connectShared(ctx, mode, preferred); err != nil {
			return 0, err
		}
	}
	var c *card
	s.locked(func() {
		c, err = s.present(), h.checkSharing(mode)
		if h.pendingErr != nil {
			// Do not reset the card again, or two clients would reset each other for ever (Part 5,
			// 3.2.5.2).
			initialization = pcsc.LeaveCard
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
	if errors.Is(err, pcsc.ErrRemovedCard) { // The card was removed before the connection existed.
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
	case mode == pcsc.ShareDirect && preferred&pcsc.ProtocolRaw != 0:
		protocol = pcsc.ProtocolRaw
	case mode == pcsc.ShareDirect && s.present() != nil:
		protocol = s.card.protocol
	case mode != pcsc.ShareDirect && s.card != c:
		return 0, pcsc.ErrNoSmartcard
	case mode != pcsc.ShareDirect && c.power != powered:
		return 0, pcsc.ErrResetCard
	}
	h.raw, h.direct, h.pendingErr = protocol == pcsc.ProtocolRaw, mode == pcsc.ShareDirect, nil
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
		// If the reader is gone, the card has lost its state anyway, so just close the handle.
		if !errors.Is(err, pcsc.ErrReaderUnavailable) && !errors.Is(err, pcsc.ErrNoService) {
			return err
		}
	}
	return h.close(pcsc.LeaveCard)
}

// dispose resets or powers off this handle's card, but never a card that was inserted later. The
// caller must hold io.
func (h *handle) dispose(disposition pcsc.Disposition) {
	var c *card
	h.slot.locked(func() {
		if !errors.Is(h.pendingErr, pcsc.ErrRemovedCard) {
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

// close closes the handle. If it holds a transaction, ifHolding is applied to the card first, so
// that the next client never sees state from that transaction, such as a verified PIN.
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
		s.keepShared()
		s.scheduleIdle()
		s.manager.announce(s.watchers)
	})
	h.client.forget(h)
	return nil
}
