package rm

import (
	"cmp"
	"context"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

func (h *handle) BeginTransaction(ctx context.Context) (err error) {
	s := h.slot
	if s.locked(func() { err = h.checkCard() }); err != nil {
		return err
	}
	ticket, err := h.AwaitTurn(ctx)
	if err != nil {
		return err
	}
	began, err := h.beginShared(ctx)
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := cmp.Or(h.checkCard(), err); err != nil {
		if began {
			s.shared.End()
		}
		ticket.Leave()
		return err
	}
	s.holder = h
	s.transaction = append(s.transaction, ticket)
	return nil
}

func (h *handle) EndTransaction(_ context.Context, disposition pcsc.Disposition) (err error) {
	if err := pcscutil.CheckDisposition(disposition); err != nil {
		return err
	}
	s := h.slot
	if s.locked(func() { err = h.checkHolding() }); err != nil {
		return err
	}
	s.io.Lock()
	defer s.io.Unlock()
	var c *card
	s.locked(func() {
		if err = h.checkHolding(); err == nil {
			c, err = s.present(), h.pendingErr
		}
	})
	if err == nil && c != nil {
		err = s.restart(c, disposition)
	}
	s.locked(func() {
		// If the handle is being closed, close ends the transaction after it has reset the card.
		if s.holder != h || h.check() != nil {
			return
		}
		innermost := len(s.transaction) - 1
		if innermost == 0 {
			s.endTransaction()
			return
		}
		s.transaction[innermost].Leave()
		s.transaction = s.transaction[:innermost]
	})
	return err
}

// checkHolding returns an error unless the handle has a transaction to end. The caller must hold
// the slot's mu.
func (h *handle) checkHolding() error {
	if h.slot.holder == h {
		return h.check()
	}
	if err := h.checkCard(); err != nil {
		return err
	}
	if h.slot.holder != nil {
		return pcsc.ErrSharingViolation
	}
	return pcsc.ErrNotTransacted
}
