package system

import (
	"context"
	"errors"

	"cardbridge/internal/pcscrule"
	"cardbridge/pcsc"
)

// BeginTransaction cannot cancel the platform's call. It abandons it instead, and
// ends the unwanted transaction the moment it starts.
func (c *card) BeginTransaction(ctx context.Context) error {
	ticket, err := c.awaitTurn(ctx)
	if err != nil {
		return err
	}
	if err := c.call(func() error {
		if c.news == nil {
			c.beginning.Add(1)
		}
		return c.news
	}); err != nil {
		ticket.Leave()
		return err
	}
	disowned := make(chan struct{})
	abandoned, err := c.abandonable(ctx, func() error { return c.lib.begin(c.handle) }, func(result error) {
		defer c.beginning.Done()
		if result == nil {
			_ = c.call(func() error { return c.lib.end(c.handle, pcsc.LeaveCard) })
		}
		<-disowned
		ticket.Leave()
	})
	if abandoned {
		// The connection's next calls must not run inside the unwanted transaction.
		// A nested one never waited, and the outer level keeps the turn.
		if c.reader.holder.Load() != c {
			ticket.Disown()
		}
		close(disowned)
		return err
	}
	c.beginning.Done()
	if err = c.call(func() error {
		if err == nil {
			c.transaction = append(c.transaction, ticket)
			c.reader.holder.Store(c)
		}
		return err
	}); err != nil {
		ticket.Leave()
	}
	return err
}

func (c *card) EndTransaction(_ context.Context, disposition pcsc.Disposition) error {
	if err := pcscrule.CheckDisposition(disposition); err != nil {
		return err
	}
	return c.call(func() error {
		if len(c.transaction) == 0 {
			return c.whyNotHolding()
		}
		err := c.news
		if err != nil {
			disposition = pcsc.LeaveCard
		}
		switch result := c.lib.end(c.handle, disposition); {
		case errors.Is(result, pcsc.ErrResetCard):
			// pcscd keeps the lock of a handle that has yet to acknowledge a reset.
			_, _ = c.lib.reconnect(c.handle, c.mode, c.preferred, pcsc.LeaveCard)
			_ = c.lib.end(c.handle, pcsc.LeaveCard)
			c.news, err = result, result
		case errors.Is(result, pcsc.ErrNotTransacted) && c.mode == pcsc.ShareExclusive:
			// After a removal pcscd miscounts an exclusive handle's locks.
		case errors.Is(result, pcsc.ErrUnsupportedFeature) && disposition == pcsc.EjectCard:
			// The reader has no motor; the transaction has ended all the same.
		case result != nil:
			err = result
		}
		innermost := len(c.transaction) - 1
		if innermost == 0 {
			c.dropTransaction()
		} else {
			c.transaction[innermost].Leave()
			c.transaction = c.transaction[:innermost]
		}
		return err
	})
}

// whyNotHolding asks with Status: pcscd's EndTransaction would reset the card
// first and complain afterwards.
func (c *card) whyNotHolding() error {
	if _, err := c.lib.status(c.handle); err != nil {
		return err
	}
	if c.news != nil {
		return c.news
	}
	return pcsc.ErrNotTransacted
}

// checkTransaction lets go of a transaction that the platform has ended. A
// holder that is busy will find out by itself.
func (c *card) checkTransaction() {
	if !c.mu.TryLock() {
		return
	}
	defer c.mu.Unlock()
	if len(c.transaction) > 0 {
		_, err := c.lib.status(c.handle)
		c.notice(err)
	}
}

// notice draws the conclusion from a call's result. It needs mu.
func (c *card) notice(result error) {
	if isAny(result, pcsc.ErrRemovedCard, pcsc.ErrReaderUnavailable, pcsc.ErrNoService, pcsc.ErrServiceStopped) {
		c.dropTransaction()
	}
}

// dropTransaction needs mu.
func (c *card) dropTransaction() {
	c.reader.holder.CompareAndSwap(c, nil)
	for _, ticket := range c.transaction {
		ticket.Leave()
	}
	c.transaction = nil
}
