package isolation

import (
	"cmp"
	"context"
	"errors"

	"cardbridge/internal/client"
	"cardbridge/internal/fairqueue"
	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

// The calls in this file let a client reset the card for its own reasons. They forget
// the card's state only when the reset is certain: PC/SC also reports success when the
// connection's card has left, and then the card that is in the reader now was not reset.

func resets(disposition pcsc.Disposition) bool {
	return disposition == pcsc.ResetCard || disposition == pcsc.UnpowerCard
}

func (c *connection) EndTransaction(ctx context.Context, disposition pcsc.Disposition) error {
	if pcscutil.CheckDisposition(disposition) == nil {
		defer c.noteTransactionEnded()
	}
	confirm := c.reader.expectReset()
	failure := c.standingFailure()
	if failure != nil && pcscutil.CheckDisposition(disposition) == nil {
		_ = c.Card.EndTransaction(ctx, pcsc.LeaveCard)
		return failure
	}
	err := c.Card.EndTransaction(ctx, disposition)
	if err == nil && resets(disposition) && c.mode != pcsc.ShareDirect {
		confirm()
	}
	return err
}

func (c *connection) noteTransactionEnded() {
	held := false
	c.locked(func() { held, c.transactions = c.transactions > 0, max(c.transactions-1, 0) })
	if held {
		c.endUse()
	}
}

func (c *connection) Disconnect(ctx context.Context, disposition pcsc.Disposition) error {
	if resets(disposition) && errors.Is(c.standingFailure(), pcsc.ErrRemovedCard) {
		disposition = pcsc.LeaveCard
	}
	return c.dispose(ctx, disposition, func() error { return c.Card.Disconnect(ctx, disposition) })
}

// Reconnect is never called for a site, because the Web Smart Card API has no such call.
func (c *connection) Reconnect(ctx context.Context, mode pcsc.ShareMode, preferred pcsc.Protocol, initialization pcsc.Disposition) (protocol pcsc.Protocol, err error) {
	if c.kind == client.Tags && resets(initialization) {
		return c.protocol, c.wakeTag(ctx)
	}
	err = c.dispose(ctx, initialization, func() (err error) {
		protocol, err = c.Card.Reconnect(ctx, mode, preferred, initialization)
		return err
	})
	if err != nil {
		return 0, err
	}
	c.mode, c.preferred, c.protocol = mode, preferred, protocol
	// It may be a new card, and the next command must not be put down to the old one.
	if c.generation, err = c.reader.poll(ctx, c.context); err != nil {
		return 0, err
	}
	return protocol, nil
}

// wakeTag resets a tag that has fallen silent. Nobody chose that reset, so it is refused where a
// command would be, and a site that is only connected does not hear of it.
func (c *connection) wakeTag(ctx context.Context) error {
	return c.inTurn(ctx, func() error {
		if err := cmp.Or(c.standingFailure(), c.reader.checkBystander(c, nil)); err != nil {
			return err
		}
		if err := c.reset(ctx); err != nil {
			return err
		}
		c.reader.recordHandover(c)
		return nil
	})
}

// dispose runs a call that applies a disposition.
func (c *connection) dispose(ctx context.Context, disposition pcsc.Disposition, call func() error) error {
	queue, ok := c.Card.(fairqueue.Waiter)
	if !ok || !resets(disposition) || c.mode == pcsc.ShareDirect {
		return call()
	}
	ticket, err := queue.AwaitTurn(ctx)
	if err != nil {
		return call() // which has its own answer to whatever ended the wait
	}
	defer ticket.Leave()
	confirm := c.reader.expectReset()
	_, news := c.Card.Status(ctx)
	if err = call(); err == nil && news == nil {
		confirm()
	}
	return err
}
