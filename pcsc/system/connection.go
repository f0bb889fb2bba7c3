package system

import (
	"context"
	"errors"
	"sync"

	"cardbridge/internal/pcscrule"
	"cardbridge/internal/turn"
	"cardbridge/pcsc"
)

// card is a pcsc.Card.
type card struct {
	client  *client
	lib     library
	reader  *reader
	context contextHandle
	handle  cardHandle

	closed    chan struct{} // closed under mu
	beginning sync.WaitGroup

	mu          sync.Mutex // held across native calls, apart from a Begin
	mode        pcsc.ShareMode
	preferred   pcsc.Protocol
	transaction []*turn.Ticket // one for each level
	news        error          // a reset that only we still remember
}

func (c *client) Connect(ctx context.Context, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (pcsc.Card, pcsc.Protocol, error) {
	if err := pcscrule.CheckConnect(mode, preferred); err != nil {
		return nil, 0, err
	}
	name, err := c.nativeName(reader)
	if err != nil {
		return nil, 0, err
	}
	opened := &card{client: c, lib: c.lib, reader: c.manager.useReader(reader), closed: make(chan struct{}), mode: mode, preferred: preferred}
	protocol, err := opened.connect(ctx, name)
	if err != nil {
		c.manager.leaveReader(opened.reader)
		return nil, 0, explainDenial(err)
	}
	if !c.adopt(opened) {
		_ = opened.close(pcsc.LeaveCard)
		return nil, 0, pcsc.ErrInvalidHandle
	}
	return opened, protocol, nil
}

func (c *card) connect(ctx context.Context, name string) (pcsc.Protocol, error) {
	if c.reader.exclusive.Load() != nil && c.reader.holder.Load() != nil {
		return 0, pcsc.ErrSharingViolation // as pcscd would say, without the wait
	}
	ticket, err := c.awaitTurn(ctx)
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
		c.handle, protocol, err = c.lib.connect(c.context, name, c.mode, c.preferred)
		return err
	}, undo)
	if err != nil {
		if !abandoned {
			undo(err)
		}
		return 0, err
	}
	c.recordMode(c.mode, c.preferred)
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

func (c *card) Reconnect(ctx context.Context, mode pcsc.ShareMode, preferred pcsc.Protocol, initialization pcsc.Disposition) (protocol pcsc.Protocol, err error) {
	if err := pcscrule.CheckReconnect(mode, preferred, initialization); err != nil {
		return 0, err
	}
	var refusal error
	err = c.inTurn(ctx, func() error {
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

// Disconnect takes a transaction for any reset: pcscd's own wait cannot be
// cancelled, and ends by resetting whatever card is in the reader by then.
func (c *card) Disconnect(ctx context.Context, disposition pcsc.Disposition) error {
	if err := pcscrule.CheckDisposition(disposition); err != nil {
		return err
	}
	if disposition == pcsc.LeaveCard {
		return c.close(disposition)
	}
	err := c.BeginTransaction(ctx)
	for errors.Is(err, pcsc.ErrResetCard) {
		c.mu.Lock()
		mode, preferred := c.mode, c.preferred
		c.mu.Unlock()
		if _, err = c.Reconnect(ctx, mode, preferred, pcsc.LeaveCard); err != nil {
			break
		}
		err = c.BeginTransaction(ctx)
	}
	if errors.Is(err, pcsc.ErrCancelled) {
		return err
	}
	return c.close(disposition)
}

// close applies ifHolding to the card if the connection holds a transaction.
func (c *card) close(ifHolding pcsc.Disposition) error {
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

	c.reader.exclusive.CompareAndSwap(c, nil)
	c.client.forget(c)
	// An abandoned Begin fails at its next try, and until then needs its context.
	go func() {
		c.beginning.Wait()
		c.client.manager.leaveReader(c.reader)
		c.client.giveBack(c.context, result)
	}()
	return nil
}

func (c *card) isClosed() bool {
	select {
	case <-c.closed:
		return true
	default:
		return false
	}
}
