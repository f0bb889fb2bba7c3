package rm

import (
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
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := h.checkCard(); err != nil {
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
			c, err = s.present(), h.news
		}
	})
	if err == nil && c != nil {
		err = s.restart(c, disposition)
	}
	s.locked(func() {
		// A closing handle keeps the turn until its own reset is done.
		if s.holder != h || h.check() != nil {
			return
		}
		innermost := len(s.transaction) - 1
		s.transaction[innermost].Leave()
		if s.transaction = s.transaction[:innermost]; innermost == 0 {
			s.holder = nil
		}
	})
	return err
}

// checkHolding says why the handle has no transaction to end. It needs the slot's mu.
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
