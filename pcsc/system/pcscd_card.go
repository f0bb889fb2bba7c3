package system

import (
	"context"
	"errors"
	"sync"
	"time"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

// retryInterval is how often a call is offered again while another program holds
// a transaction. pcscd has no way to say when that ends.
const retryInterval = 20 * time.Millisecond

// pcscdCard is a pcsc.Card on pcscd, which refuses most calls during another
// program's transaction.
type pcscdCard struct {
	*card
	beginning sync.WaitGroup
}

// call runs do with mu, on a connection that is still open.
func (c *pcscdCard) call(do func() error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.isClosed() {
		return pcsc.ErrInvalidHandle
	}
	err := do()
	c.notice(err)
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
		if err := c.call(do); !errors.Is(err, pcsc.ErrSharingViolation) {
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

func (c *pcscdCard) withReader(_ context.Context, do func() error) error { return c.call(do) }

func (c *pcscdCard) Reconnect(ctx context.Context, mode pcsc.ShareMode, preferred pcsc.Protocol, initialization pcsc.Disposition) (protocol pcsc.Protocol, err error) {
	if err := pcscutil.CheckReconnect(mode, preferred, initialization); err != nil {
		return 0, err
	}
	var refusal error
	err = c.withCard(ctx, func() error {
		// A sharing violation from Status can only mean a transaction, which is
		// worth waiting for. One from Reconnect may be for good.
		_, news := c.lib.status(c.handle)
		if errors.Is(news, pcsc.ErrSharingViolation) {
			return news
		}
		if c.notice(news); c.news != nil || isAny(news, pcsc.ErrResetCard, pcsc.ErrRemovedCard) {
			initialization = pcsc.LeaveCard
		}
		if protocol, refusal = c.lib.reconnect(c.handle, mode, preferred, initialization); refusal != nil {
			return nil
		}
		if c.mode == pcsc.ShareExclusive && mode != pcsc.ShareExclusive && len(c.transaction) == 0 {
			_ = c.lib.end(c.handle, pcsc.LeaveCard) // pcscd keeps the exclusive lock, and others hang
		}
		c.news = nil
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

// BeginTransaction cannot cancel the platform's call. It abandons it instead, and
// ends the unwanted transaction the moment it starts.
func (c *pcscdCard) BeginTransaction(ctx context.Context) error {
	ticket, err := c.AwaitTurn(ctx)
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
func (c *pcscdCard) whyNotHolding() error {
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
func (c *pcscdCard) checkTransaction() {
	if !c.mu.TryLock() {
		return
	}
	defer c.mu.Unlock()
	if len(c.transaction) > 0 {
		_, err := c.lib.status(c.handle)
		c.notice(err)
	}
}

// close applies ifHolding to the card if the connection holds a transaction.
func (c *pcscdCard) close(ifHolding pcsc.Disposition) error {
	c.mu.Lock()
	if c.isClosed() {
		c.mu.Unlock()
		return pcsc.ErrInvalidHandle
	}
	close(c.closed)
	if len(c.transaction) > 0 && ifHolding != pcsc.LeaveCard {
		_, err := c.lib.status(c.handle)
		c.notice(err)
	}
	disposition := pcsc.LeaveCard
	// pcscd's Disconnect unlocks before it resets; its EndTransaction, after.
	if len(c.transaction) > 0 && (ifHolding != pcsc.ResetCard || c.lib.end(c.handle, pcsc.ResetCard) != nil) {
		disposition = ifHolding
	}
	result := c.lib.disconnect(c.handle, disposition)
	c.dropTransaction()
	c.mu.Unlock()

	c.reader.exclusive.CompareAndSwap(c.card, nil)
	c.client.forget(c.card)
	// An abandoned Begin fails at its next try, and until then needs its context.
	go func() {
		c.beginning.Wait()
		c.client.manager.leaveReader(c.reader)
		c.client.giveBack(c.context, result)
	}()
	return nil
}
