package isolation

import (
	"context"
	"errors"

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
