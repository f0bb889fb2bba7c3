package system

import (
	"context"
	"errors"
	"time"

	"cardbridge/pcsc"
)

// disconnectPatience is how long a close waits for a platform that may itself be
// waiting for another program.
const disconnectPatience = 500 * time.Millisecond

// blockingCard is a pcsc.Card on Windows and macOS. There a call waits out another
// program's transaction and cannot be cancelled, so a command could reach the card
// long after its caller gave up. Only a Begin is safe to abandon; each call
// therefore waits in one, and then runs inside it.
//
// The platform sees one level of transaction, and what it tells of a reset or a
// removal is remembered here.
type blockingCard struct {
	*card
	// gate admits one call at a time to the handle. An abandoned Begin keeps it.
	gate      chan struct{}
	locked    bool        // the platform's transaction is open; guarded by mu
	keepAlive *time.Timer // guarded by mu
}

func newBlockingCard(c *card) *blockingCard {
	return &blockingCard{card: c, gate: make(chan struct{}, 1)}
}

// seize waits for our own clients and then for other programs, and runs do under
// mu. do gets the platform's refusal of a transaction, if any.
func (b *blockingCard) seize(ctx context.Context, always bool, do func(refusal error) error) error {
	ticket, err := b.AwaitTurn(ctx)
	if err != nil {
		return err
	}
	if err := b.enterGate(ctx); err != nil {
		ticket.Leave()
		return err
	}
	leave := func() {
		<-b.gate
		ticket.Leave()
	}
	b.mu.Lock()
	// An exclusive connection has no rival, and a direct one may have no card.
	needed := !b.locked && !b.isClosed() && (always || b.mode == pcsc.ShareShared)
	b.mu.Unlock()
	var refusal error
	if needed {
		var abandoned bool
		abandoned, refusal = b.abandonable(ctx, func() error { return b.lib.begin(b.handle) }, func(result error) {
			_ = b.settle(result == nil, func() error { return result })
			leave()
		})
		if abandoned {
			return refusal
		}
	}
	defer leave()
	return b.settle(needed && refusal == nil, func() error { return do(b.learn(refusal)) })
}

func (b *blockingCard) enterGate(ctx context.Context) error {
	select {
	case b.gate <- struct{}{}:
		return nil
	case <-ctx.Done():
	case <-b.closed:
	case <-b.client.released:
	}
	return b.interruption(ctx)
}

// settle runs do on a connection that is still open, and keeps the platform's
// transaction only if the caller has one.
func (b *blockingCard) settle(begun bool, do func() error) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.locked = b.locked || begun
	var err error = pcsc.ErrInvalidHandle
	if !b.isClosed() {
		err = b.learn(do())
	}
	if len(b.transaction) == 0 {
		_ = b.unlock(pcsc.LeaveCard)
	}
	return err
}

// learn returns a result as pcscd would give it, and draws the conclusions. It needs mu.
func (b *blockingCard) learn(result error) error {
	traits := b.lib.traits()
	switch {
	case traits.resting(result):
		result = pcsc.ErrReaderUnavailable
	case errors.Is(result, pcsc.ErrNoSmartcard) && b.mode != pcsc.ShareDirect,
		// macOS calls a change of cards a reset.
		errors.Is(result, pcsc.ErrResetCard) && b.removals != b.client.manager.events.removals(b.name):
		result = pcsc.ErrRemovedCard
	}
	if errors.Is(result, pcsc.ErrRemovedCard) && b.mode != pcsc.ShareDirect || errors.Is(result, pcsc.ErrResetCard) && b.news == nil {
		b.news = result
	}
	b.notice(result)
	return result
}

// withCard runs a call that needs the card.
func (b *blockingCard) withCard(ctx context.Context, do func() error) error {
	return b.seize(ctx, false, func(error) error { return do() })
}

// withReader runs a call that does not wait for our own clients' transactions.
// Another program's cannot be told from a slow command, and is waited for.
func (b *blockingCard) withReader(ctx context.Context, do func() error) error {
	if holder := b.reader.holder.Load(); holder != nil && holder != b.card && !b.isClosed() {
		return pcsc.ErrSharingViolation
	}
	return b.withCard(ctx, do)
}

// close applies ifHolding to the card if the connection holds a transaction. The
// platform's Disconnect may block too, so it takes a place in the queue.
func (b *blockingCard) close(ifHolding pcsc.Disposition) error {
	b.mu.Lock()
	if b.isClosed() {
		b.mu.Unlock()
		return pcsc.ErrInvalidHandle
	}
	close(b.closed)
	ticket := b.reader.turns.Join(b.card)
	if len(b.transaction) > 0 && ifHolding != pcsc.LeaveCard {
		_ = b.probe()
	}
	if len(b.transaction) == 0 {
		ifHolding = pcsc.LeaveCard
	}
	_ = b.unlock(ifHolding)
	b.dropTransaction()
	b.mu.Unlock()

	b.reader.exclusive.CompareAndSwap(b.card, nil)
	b.client.forget(b.card)
	prompt, done := ticket.Served() && len(b.gate) == 0, make(chan struct{})
	go func() {
		defer close(done)
		<-ticket.Ready()
		b.gate <- struct{}{}
		result := b.lib.disconnect(b.handle, pcsc.LeaveCard)
		ticket.Leave()
		b.client.manager.leaveReader(b.reader)
		b.client.giveBack(b.context, result)
	}()
	if prompt {
		select {
		case <-done:
		case <-time.After(disconnectPatience):
		}
	}
	return nil
}
