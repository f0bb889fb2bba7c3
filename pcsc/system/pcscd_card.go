package system

import (
	"context"
	"errors"
	"sync"
	"time"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

// retryInterval is how often a call is retried while another program holds a transaction. pcscd
// does not announce the end of a transaction.
const retryInterval = 20 * time.Millisecond

// pcscdCard is a pcsc.Card on pcscd, which refuses most calls during another
// program's transaction.
type pcscdCard struct {
	*card
	beginning sync.WaitGroup
}

// call runs do while holding mu, unless the connection is closed.
func (c *pcscdCard) call(do func() error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.isClosed() {
		return pcsc.ErrInvalidHandle
	}
	err := do()
	c.dropTransactionIfLost(err)
	return err
}

// withCard waits for our own clients and then for other programs. pcscd refuses
// with a sharing violation before the card sees anything, so trying again never
// sends a command twice.
func (c *pcscdCard) withCard(ctx context.Context, do func() error) error {
	ticket, err := c.AwaitTurn(ctx)
	if err != nil {
		return err
	}
	defer ticket.Leave()
	for {
		if err := c.withReader(ctx, do); !errors.Is(err, pcsc.ErrSharingViolation) {
			return err
		}
		select {
		case <-time.After(retryInterval):
		case <-ctx.Done():
		}
		if err := c.interruption(ctx); err != nil {
			return err
		}
	}
}

func (c *pcscdCard) withReader(ctx context.Context, do func() error) error {
	unlock, err := c.lockDevice(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	return c.call(do)
}

func (c *pcscdCard) Reconnect(ctx context.Context, mode pcsc.ShareMode, preferred pcsc.Protocol, initialization pcsc.Disposition) (protocol pcsc.Protocol, err error) {
	if err := pcscutil.CheckReconnect(mode, preferred, initialization); err != nil {
		return 0, err
	}
	var refusal error
	err = c.withCard(ctx, func() error {
		// Call Status first. Its sharing violation can only mean a transaction, which is worth
		// waiting for, whereas one from Reconnect may be permanent.
		_, statusErr := c.lib.status(c.handle)
		if errors.Is(statusErr, pcsc.ErrSharingViolation) {
			return statusErr
		}
		if c.dropTransactionIfLost(statusErr); c.pendingErr != nil || isAny(statusErr, pcsc.ErrResetCard, pcsc.ErrRemovedCard) {
			initialization = pcsc.LeaveCard
		}
		if protocol, refusal = c.lib.reconnect(c.handle, mode, preferred, initialization); refusal != nil {
			return nil
		}
		if c.mode == pcsc.ShareExclusive && mode != pcsc.ShareExclusive && len(c.transaction) == 0 {
			// pcscd keeps the exclusive lock after this change of mode, which would make other
			// clients hang.
			_ = c.lib.end(c.handle, pcsc.LeaveCard)
		}
		c.pendingErr = nil
		c.recordMode(mode, preferred)
		return nil
	})
	if err == nil {
		err = refusal
	}
	if err != nil {
		return 0, err
	}
	return protocol, nil
}

// BeginTransaction waits in the platform's call, which cannot be cancelled. If the caller gives up,
// that call is left running, and its transaction is ended as soon as it begins.
func (c *pcscdCard) BeginTransaction(ctx context.Context) error {
	ticket, err := c.AwaitTurn(ctx)
	if err != nil {
		return err
	}
	if err := c.call(func() error {
		if c.pendingErr == nil {
			c.beginning.Add(1)
		}
		return c.pendingErr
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
		// The connection's next calls must not run inside the abandoned transaction, so make them
		// wait for its ticket. That does not apply to a nested transaction, which never waited and
		// whose outer level still has the turn.
		if c.reader.holder.Load() != c.card {
			ticket.Disown()
		}
		close(disowned)
		return err
	}
	c.beginning.Done()
	if err = c.call(func() error {
		if err == nil {
			c.transaction = append(c.transaction, ticket)
			c.reader.holder.Store(c.card)
		}
		return err
	}); err != nil {
		ticket.Leave()
	}
	return err
}

func (c *pcscdCard) EndTransaction(_ context.Context, disposition pcsc.Disposition) error {
	if err := pcscutil.CheckDisposition(disposition); err != nil {
		return err
	}
	defer c.lockDeviceToDispose(disposition)()
	return c.call(func() error {
		if len(c.transaction) == 0 {
			return c.whyNotHolding()
		}
		err := c.pendingErr
		if err != nil {
			disposition = pcsc.LeaveCard
		}
		switch result := c.lib.end(c.handle, disposition); {
		case errors.Is(result, pcsc.ErrResetCard):
			// pcscd does not unlock a handle that has an unacknowledged reset. Acknowledge it and
			// try again, but go on reporting it to the caller.
			_, _ = c.lib.reconnect(c.handle, c.mode, c.preferred, pcsc.LeaveCard)
			_ = c.lib.end(c.handle, pcsc.LeaveCard)
			c.pendingErr, err = result, result
		case errors.Is(result, pcsc.ErrNotTransacted) && c.mode == pcsc.ShareExclusive:
			// After a removal, pcscd miscounts an exclusive handle's locks, so ignore this error.
		case errors.Is(result, pcsc.ErrUnsupportedFeature) && disposition == pcsc.EjectCard:
			// The reader cannot eject cards, but the transaction has ended.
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

// whyNotHolding returns the error for ending a transaction that the connection does not hold. It
// calls Status, because pcscd's EndTransaction would reset the card before it reports the error.
func (c *pcscdCard) whyNotHolding() error {
	if _, err := c.lib.status(c.handle); err != nil {
		return err
	}
	if c.pendingErr != nil {
		return c.pendingErr
	}
	return pcsc.ErrNotTransacted
}

// checkTransaction drops the connection's transaction if the platform has ended it. It skips a
// connection that is in a call, because that call's result will show the same.
func (c *pcscdCard) checkTransaction() {
	if !c.mu.TryLock() {
		return
	}
	defer c.mu.Unlock()
	if len(c.transaction) > 0 {
		_, err := c.lib.status(c.handle)
		c.dropTransactionIfLost(err)
	}
}

// close applies ifHolding to the card if the connection holds a transaction.
func (c *pcscdCard) close(ifHolding pcsc.Disposition) error {
	defer c.lockDeviceToDispose(ifHolding)()
	c.mu.Lock()
	if c.isClosed() {
		c.mu.Unlock()
		return pcsc.ErrInvalidHandle
	}
	close(c.closed)
	if len(c.transaction) > 0 && ifHolding != pcsc.LeaveCard {
		_, err := c.lib.status(c.handle)
		c.dropTransactionIfLost(err)
	}
	disposition := pcsc.LeaveCard
	// Prefer to reset with EndTransaction, which resets before it unlocks. pcscd's Disconnect
	// unlocks first, which would let another program reach the card before the reset.
	if len(c.transaction) > 0 && (ifHolding != pcsc.ResetCard || c.lib.end(c.handle, pcsc.ResetCard) != nil) {
		disposition = ifHolding
	}
	result := c.lib.disconnect(c.handle, disposition)
	c.dropTransaction()
	c.mu.Unlock()

	c.reader.exclusive.CompareAndSwap(c.card, nil)
	c.client.forget(c.card)
	// An abandoned BeginTransaction fails at its next retry, and needs its native context until
	// then.
	go func() {
		c.beginning.Wait()
		c.client.manager.leaveReader(c.reader)
		c.client.giveBack(c.context, result)
	}()
	return nil
}
