package system

import (
	"context"
	"errors"
	"sync"

	"cardbridge/internal/fairqueue"
	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

// sharing is a pcsc.Card, with the platform's way of taking turns.
type sharing interface {
	pcsc.Card
	fairqueue.Waiter
	// withCard and withReader run do under mu, on a connection that is still open.
	withCard(ctx context.Context, do func() error) error
	withReader(ctx context.Context, do func() error) error
	checkTransaction()
	close(ifHolding pcsc.Disposition) error
}

// card is what a connection is on every platform.
type card struct {
	sharing sharing // which embeds this card
	name    string  // of the reader, as the library spells it
	client  *client
	lib     library
	reader  *reader
	context contextHandle
	handle  cardHandle

	closed chan struct{} // closed under mu

	mu          sync.Mutex // held across native calls, apart from a Begin
	mode        pcsc.ShareMode
	preferred   pcsc.Protocol
	transaction []*fairqueue.Ticket // one for each level
	removals    uint                // of the reader's cards before this one, where we count them
	news        error               // a reset that only we still remember
}

func (c *client) Connect(ctx context.Context, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (pcsc.Card, pcsc.Protocol, error) {
	if err := pcscutil.CheckConnect(mode, preferred); err != nil {
		return nil, 0, err
	}
	name, err := c.nativeName(reader)
	if err != nil {
		return nil, 0, err
	}
	opened := &card{name: name, client: c, lib: c.lib, reader: c.manager.useReader(reader), closed: make(chan struct{}), mode: mode, preferred: preferred}
	if c.lib.traits().blocks {
		opened.sharing = newBlockingCard(opened)
	} else {
		opened.sharing = &pcscdCard{card: opened}
	}
	protocol, err := opened.connect(ctx)
	if err != nil {
		c.manager.leaveReader(opened.reader)
		if c.lib.traits().resting(err) {
			err = pcsc.ErrUnknownReader
		}
		return nil, 0, err
	}
	if !c.adopt(opened) {
		_ = opened.sharing.close(pcsc.LeaveCard)
		return nil, 0, pcsc.ErrInvalidHandle
	}
	return opened.sharing, protocol, nil
}

func (c *card) connect(ctx context.Context) (pcsc.Protocol, error) {
	if c.reader.exclusive.Load() != nil && c.reader.holder.Load() != nil {
		return 0, pcsc.ErrSharingViolation // as pcscd would say, without the wait
	}
	ticket, err := c.AwaitTurn(ctx)
	if err != nil {
		return 0, err
	}
	defer ticket.Leave()
	if c.context, err = c.client.borrow(); err != nil {
		return 0, err
	}
	undo := func(result error) {
		if result == nil {
			_ = c.lib.disconnect(c.handle, pcsc.LeaveCard)
		}
		c.client.giveBack(c.context, result)
	}
	var protocol pcsc.Protocol
	abandoned, err := c.abandonable(ctx, func() (err error) {
		c.handle, protocol, err = c.lib.connect(c.context, c.name, c.mode, c.preferred)
		if errors.Is(err, pcsc.ErrSecurityViolation) {
			return c.lib.traits().explain(err)
		}
		return err
	}, undo)
	if err != nil {
		if !abandoned {
			undo(err)
		}
		return 0, err
	}
	c.recordMode(c.mode, c.preferred)
	c.removals = c.client.manager.events.removals(c.name)
	return protocol, nil
}

func (c *card) recordMode(mode pcsc.ShareMode, preferred pcsc.Protocol) {
	c.mode, c.preferred = mode, preferred
	if mode == pcsc.ShareExclusive {
		c.reader.exclusive.Store(c)
	} else {
		c.reader.exclusive.CompareAndSwap(c, nil)
	}
}

// Disconnect takes a transaction for any reset: pcscd's own wait cannot be
// cancelled, and ends by resetting whatever card is in the reader by then.
func (c *card) Disconnect(ctx context.Context, disposition pcsc.Disposition) error {
	if err := pcscutil.CheckDisposition(disposition); err != nil {
		return err
	}
	if disposition == pcsc.LeaveCard {
		return c.sharing.close(disposition)
	}
	err := c.sharing.BeginTransaction(ctx)
	for errors.Is(err, pcsc.ErrResetCard) {
		c.mu.Lock()
		mode, preferred := c.mode, c.preferred
		c.mu.Unlock()
		if _, err = c.sharing.Reconnect(ctx, mode, preferred, pcsc.LeaveCard); err != nil {
			break
		}
		err = c.sharing.BeginTransaction(ctx)
	}
	if errors.Is(err, pcsc.ErrCancelled) {
		return err
	}
	return c.sharing.close(disposition)
}

func (c *card) isClosed() bool {
	select {
	case <-c.closed:
		return true
	default:
		return false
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
