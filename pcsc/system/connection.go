package system

import (
	"context"
	"errors"
	"sync"

	"cardbridge/internal/fairqueue"
	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

// platformCard is a pcsc.Card that waits for other programs in the way that its platform requires.
type platformCard interface {
	pcsc.Card
	fairqueue.Waiter
	// withCard and withReader run do while holding mu, unless the connection is closed.
	withCard(ctx context.Context, do func() error) error
	withReader(ctx context.Context, do func() error) error
	checkTransaction()
	close(ifHolding pcsc.Disposition) error
}

// card is the part of a connection that is the same on every platform.
type card struct {
	platformCard platformCard // the value that embeds this card
	name         string       // the reader's name, as the library spells it
	client       *client
	lib          library
	reader       *reader
	context      contextHandle
	handle       cardHandle

	closed chan struct{} // closed under mu

	mu          sync.Mutex // held during every native call except BeginTransaction
	mode        pcsc.ShareMode
	preferred   pcsc.Protocol
	transaction []*fairqueue.Ticket // one for each level of nesting
	removals    uint                // how many cards left the reader before this one, on platforms where we count
	pendingErr  error               // an unacknowledged reset or removal that the platform no longer reports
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
		opened.platformCard = newBlockingCard(opened)
	} else {
		opened.platformCard = &pcscdCard{card: opened}
	}
	protocol, err := opened.connect(ctx)
	if err != nil {
		c.manager.leaveReader(opened.reader)
		if c.lib.traits().stoppedWithoutReaders(err) {
			err = pcsc.ErrUnknownReader
		}
		return nil, 0, err
	}
	if !c.adopt(opened) {
		_ = opened.platformCard.close(pcsc.LeaveCard)
		return nil, 0, pcsc.ErrInvalidHandle
	}
	return opened.platformCard, protocol, nil
}

func (c *card) connect(ctx context.Context) (pcsc.Protocol, error) {
	if c.reader.exclusive.Load() != nil && c.reader.holder.Load() != nil {
		// pcscd would give the same error, so there is no point in waiting.
		return 0, pcsc.ErrSharingViolation
	}
	ticket, err := c.AwaitTurn(ctx)
	if err != nil {
		return 0, err
	}
	defer ticket.Leave()
	unlock, err := c.lockDevice(ctx)
	if err != nil {
		return 0, err
	}
	defer unlock()
	defer unlockIfBlocked(unlock).Stop()
	undo := func(result error) {
		if result == nil {
			_ = c.lib.disconnect(c.handle, pcsc.LeaveCard)
		}
		c.client.giveBack(c.context, result)
	}
	var protocol pcsc.Protocol
	abandoned, err := c.abandonable(ctx, func() (err error) {
		c.context, err = c.client.borrowFor(func(native contextHandle) (err error) {
			c.handle, protocol, err = c.lib.connect(native, c.name, c.mode, c.preferred)
			if errors.Is(err, pcsc.ErrSecurityViolation) {
				return c.lib.traits().explain(err)
			}
			return err
		})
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

// Disconnect begins a transaction before it resets the card. Otherwise pcscd would do the waiting,
// which cannot be cancelled, and would then reset whichever card is in the reader.
func (c *card) Disconnect(ctx context.Context, disposition pcsc.Disposition) error {
	if err := pcscutil.CheckDisposition(disposition); err != nil {
		return err
	}
	if disposition == pcsc.LeaveCard {
		return c.platformCard.close(disposition)
	}
	err := c.platformCard.BeginTransaction(ctx)
	for errors.Is(err, pcsc.ErrResetCard) {
		c.mu.Lock()
		mode, preferred := c.mode, c.preferred
		c.mu.Unlock()
		if _, err = c.platformCard.Reconnect(ctx, mode, preferred, pcsc.LeaveCard); err != nil {
			break
		}
		err = c.platformCard.BeginTransaction(ctx)
	}
	if errors.Is(err, pcsc.ErrCancelled) {
		return err
	}
	return c.platformCard.close(disposition)
}

func (c *card) isClosed() bool {
	select {
	case <-c.closed:
		return true
	default:
		return false
	}
}

// dropTransactionIfLost drops the transaction if result shows that the card, the reader or the
// service is gone. The caller must hold mu.
func (c *card) dropTransactionIfLost(result error) {
	if isAny(result, pcsc.ErrRemovedCard, pcsc.ErrReaderUnavailable, pcsc.ErrNoService, pcsc.ErrServiceStopped) {
		c.dropTransaction()
	}
}

// dropTransaction forgets every level of the transaction, and lets the next client in the queue go
// on. The caller must hold mu.
func (c *card) dropTransaction() {
	c.reader.holder.CompareAndSwap(c, nil)
	for _, ticket := range c.transaction {
		ticket.Leave()
	}
	c.transaction = nil
}
