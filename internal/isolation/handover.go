package isolation

import (
	"context"
	"errors"

	"cardbridge/internal/client"
	"cardbridge/internal/fairqueue"
	"cardbridge/pcsc"
)

// open makes the handover that a new connection needs, if any. A site's waits for its first command,
// so that a site which only reads the ATR ends nobody's login.
func (c *connection) open(ctx context.Context) (err error) {
	defer func() { c.opened = true }()
	if c.generation, err = c.reader.poll(ctx, c.context); err != nil {
		return err
	}
	c.interruptFilter() // the card may have been switched off while nobody was connected
	// A connection that has not been handed out has no state to lose, whoever resets the card.
	c.locked(func() { c.news = min(c.news, resetToHide) })
	if !c.reader.needsHandover(c) {
		c.admit()
		return nil
	}
	if c.kind == client.Site {
		c.locked(func() { c.handoverDue = true })
		return nil
	}
	for {
		c.locked(func() { c.news = resetToHide })
		err = c.inTurn(ctx, func() error { return c.afterHandover(ctx, func() error { return nil }) })
		if !errors.Is(err, pcsc.ErrResetCard) {
			return err
		} else if ctx.Err() != nil {
			return pcsc.ErrCancelled
		}
	}
}

func (c *connection) admit() {
	c.locked(func() { c.admittedTo, c.handoverDue = c.reader.generation, false })
}

// inTurn runs do while no other client of this process can reach the card. By then the
// connection has acknowledged any handover that its site need not hear of.
func (c *connection) inTurn(ctx context.Context, do func() error) error {
	return afterReservations(ctx, func() error {
		return c.inQueue(ctx, func() error {
			if err := c.beginUse(); err != nil {
				return err
			}
			defer c.endUse()
			return do()
		})
	})
}

func (c *connection) inQueue(ctx context.Context, do func() error) error {
	queue, ok := c.Card.(fairqueue.Waiter)
	if !ok {
		return c.inTransaction(ctx, do)
	}
	ticket, err := queue.AwaitTurn(ctx)
	if err != nil {
		return err
	}
	defer ticket.Leave()
	if err := c.acknowledgeHandover(ctx); err != nil {
		return err
	}
	return do()
}

// inTransaction is inQueue for a resource manager that does not show its queue.
func (c *connection) inTransaction(ctx context.Context, do func() error) error {
	err := c.Card.BeginTransaction(ctx)
	for errors.Is(err, pcsc.ErrResetCard) && c.hasResetToHide() {
		if err = c.acknowledgeHandover(ctx); err == nil {
			err = c.Card.BeginTransaction(ctx)
		}
	}
	if err != nil {
		return err
	}
	defer func() { _ = c.Card.EndTransaction(ctx, pcsc.LeaveCard) }()
	return do()
}

func (c *connection) hasResetToHide() (hide bool) {
	c.locked(func() { hide = c.news == resetToHide })
	return hide
}

// acknowledgeHandover reconnects after a reset that was made for someone else, and in
// which this connection's site lost nothing.
func (c *connection) acknowledgeHandover(ctx context.Context) error {
	if !c.hasResetToHide() {
		return nil
	}
	_, err := c.Card.Status(ctx)
	if errors.Is(err, pcsc.ErrResetCard) {
		if err = c.reconnect(ctx, pcsc.LeaveCard); err != nil {
			return err
		}
	} else if errors.Is(err, pcsc.ErrCancelled) {
		return err
	}
	c.locked(func() {
		if c.news == resetToHide {
			c.news = noReset
		}
	})
	return nil
}

// isOpening is true until the connection is handed to its caller.
func (c *connection) isOpening() bool { return !c.opened }

// reconnect keeps the protocol that the caller has been told of. Reconnecting also accepts
// a new card, which the caller may have no consent for, so that is reported as a removal.
func (c *connection) reconnect(ctx context.Context, initialization pcsc.Disposition) (err error) {
	settled, preferred := c.mode != pcsc.ShareDirect && !c.isOpening(), c.preferred
	if settled {
		preferred = c.protocol
	}
	c.interruptFilter()
	protocol, err := c.Card.Reconnect(ctx, c.mode, preferred, initialization)
	if err != nil {
		return err
	}
	generation, err := c.reader.poll(ctx, c.context)
	if settled && (err != nil || generation != c.generation) {
		c.locked(func() { c.failure = pcsc.ErrRemovedCard })
		return pcsc.ErrRemovedCard
	}
	c.protocol, c.generation = protocol, generation
	return err
}

// afterHandover runs send, after a reset if the card holds state that is not for this client.
// Both are in one transaction, which also keeps other programs out. A site that loses its own
// state in the reset is told so, and nothing is sent. It needs the turn.
func (c *connection) afterHandover(ctx context.Context, send func() error) error {
	if !c.reader.needsHandover(c) {
		c.admit()
		return send()
	}
	if err := c.beginHandover(ctx); err != nil {
		return err
	}
	defer func() { _ = c.Card.EndTransaction(ctx, pcsc.LeaveCard) }()
	if err := c.reset(ctx); err != nil {
		return err
	}
	mustHear := c.reader.recordHandover(c) && !c.isOpening()
	c.admit()
	if mustHear {
		c.locked(func() { c.news, c.failure = resetToReport, pcsc.ErrResetCard })
		return pcsc.ErrResetCard
	}
	return send()
}

// beginHandover fails for a connection whose card was reset or removed. A direct one may
// go on using the reader, so it reconnects, and its other calls still report the news.
func (c *connection) beginHandover(ctx context.Context) error {
	err := c.Card.BeginTransaction(ctx)
	if c.mode != pcsc.ShareDirect || !isNews(err) {
		return err
	}
	if !c.isOpening() {
		c.locked(func() { c.failure = err })
	}
	if err := c.reconnect(ctx, pcsc.LeaveCard); err != nil {
		return err
	}
	return c.Card.BeginTransaction(ctx)
}

// reset needs a transaction.
func (c *connection) reset(ctx context.Context) error {
	if c.mode != pcsc.ShareDirect || c.protocol == 0 {
		return c.reconnect(ctx, pcsc.ResetCard)
	}
	// A direct connection chooses no protocol, so a plain reset would leave it without the one it had.
	if _, err := c.Card.Reconnect(ctx, pcsc.ShareShared, pcsc.ProtocolT0|pcsc.ProtocolT1, pcsc.ResetCard); err != nil {
		return c.reconnect(ctx, pcsc.ResetCard)
	}
	return c.reconnect(ctx, pcsc.LeaveCard)
}
