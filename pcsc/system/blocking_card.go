package system

import (
	"context"
	"errors"
	"time"

	"cardbridge/pcsc"
)

// disconnectTimeout is how long close waits for the platform's Disconnect, which may itself be
// waiting for another program.
const disconnectTimeout = 500 * time.Millisecond

// blockingCard is a pcsc.Card on Windows and macOS. There, a call blocks during another program's
// transaction and cannot be cancelled, so a command could reach the card long after its caller gave
// up. BeginTransaction is the only call that is safe to abandon. Each call therefore first begins a
// native transaction, and then runs inside it.
//
// Nested transactions share one native transaction. A reset or a removal that the platform reports
// is remembered here until Reconnect.
type blockingCard struct {
	*card
	// handleLock lets one call at a time use the native handle. An abandoned BeginTransaction holds
	// it until the platform returns.
	handleLock chan struct{}

	// mu guards the rest.
	inNativeTransaction bool
	nativeBegan         time.Time
	keepAlive           *time.Timer
	burstTimer          *time.Timer // set between the calls of a burst
}

func newBlockingCard(c *card) *blockingCard {
	return &blockingCard{card: c, handleLock: make(chan struct{}, 1)}
}

// runInTransaction waits first for this manager's other clients and then for other programs, and
// runs do while holding mu. If the platform refused the transaction, do receives that error.
func (b *blockingCard) runInTransaction(ctx context.Context, always bool, do func(refusal error) error) error {
	ticket, err := b.AwaitTurn(ctx)
	if err != nil {
		return err
	}
	if err := b.lockHandle(ctx); err != nil {
		ticket.Leave()
		return err
	}
	leave := func() {
		<-b.handleLock
		ticket.Leave()
	}
	unlock, err := b.lockDevice(ctx)
	if err != nil {
		leave()
		return err
	}
	defer func() { unlock() }()
	b.mu.Lock()
	// A client's transaction does not continue a burst, so that the platform reports a removal.
	if b.stopBurstTimer() && always {
		_ = b.endNativeTransaction(pcsc.LeaveCard)
	}
	// An exclusive connection needs no native transaction, and a direct one may have no card to
	// begin it on.
	needed := !b.inNativeTransaction && !b.isClosed() && (always || b.mode == pcsc.ShareShared)
	b.mu.Unlock()
	var refusal error
	if needed {
		var abandoned bool
		blocked := unlockIfBlocked(unlock)
		abandoned, refusal = b.abandonable(ctx, func() error { return b.lib.begin(b.handle) }, func(result error) {
			_ = b.runLocked(result == nil, func() error { return result })
			leave()
		})
		stillLocked := blocked.Stop()
		if abandoned {
			return refusal
		}
		if !stillLocked {
			if relocked, err := b.lockDevice(ctx); err == nil {
				unlock = relocked
			} else {
				do = func(error) error { return err }
			}
		}
	}
	defer leave()
	return b.runLocked(needed && refusal == nil, func() error { return do(b.translateResult(refusal)) })
}

func (b *blockingCard) lockHandle(ctx context.Context) error {
	select {
	case b.handleLock <- struct{}{}:
		return nil
	case <-ctx.Done():
	case <-b.closed:
	case <-b.client.released:
	}
	return b.interruption(ctx)
}

// runLocked runs do while holding mu, unless the connection is closed. Afterwards it ends the
// native transaction, unless the client has a transaction or a burst open. begun says that a
// native transaction has just begun.
func (b *blockingCard) runLocked(begun bool, do func() error) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if begun {
		b.inNativeTransaction, b.nativeBegan = true, time.Now()
	}
	var err error = pcsc.ErrInvalidHandle
	if !b.isClosed() {
		err = b.translateResult(do())
	}
	if len(b.transaction) == 0 && b.burstTimer == nil {
		_ = b.endNativeTransaction(pcsc.LeaveCard)
	}
	return err
}

// translateResult converts the platform's result to the one that pcscd would give, and records a
// reset or a removal. The caller must hold mu.
func (b *blockingCard) translateResult(result error) error {
	traits := b.lib.traits()
	// macOS has a result of its own for a card that another program has powered off.
	if errors.Is(result, pcsc.ErrUnpoweredCard) && b.mode != pcsc.ShareDirect {
		result = pcsc.ErrResetCard
	}
	switch {
	case traits.stoppedWithoutReaders(result):
		result = pcsc.ErrReaderUnavailable
	case errors.Is(result, pcsc.ErrNoSmartcard) && b.mode != pcsc.ShareDirect,
		// macOS reports a change of cards as a reset.
		errors.Is(result, pcsc.ErrResetCard) && b.removals != b.client.manager.events.removals(b.name):
		result = pcsc.ErrRemovedCard
	}
	if errors.Is(result, pcsc.ErrRemovedCard) && b.mode != pcsc.ShareDirect || errors.Is(result, pcsc.ErrResetCard) && b.pendingErr == nil {
		b.pendingErr = result
	}
	b.dropTransactionIfLost(result)
	return result
}

// withCard runs a call that needs the card.
func (b *blockingCard) withCard(ctx context.Context, do func() error) error {
	return b.runInTransaction(ctx, false, func(error) error {
		err := do()
		if err == nil {
			b.extendBurst()
		}
		return err
	})
}

// withReader runs a call that is meant for the reader. It fails at once if another client of this
// manager holds a transaction. It waits for another program's transaction, because that looks the
// same as a slow command.
func (b *blockingCard) withReader(ctx context.Context, do func() error) error {
	if holder := b.reader.holder.Load(); holder != nil && holder != b.card && !b.isClosed() {
		return pcsc.ErrSharingViolation
	}
	return b.withCard(ctx, do)
}

// close closes the connection, and applies ifHolding to the card if the connection holds a
// transaction. The platform's Disconnect may block, so it waits in the queue like other calls.
func (b *blockingCard) close(ifHolding pcsc.Disposition) error {
	unlock := b.lockDeviceToDispose(ifHolding)
	defer unlock()
	b.mu.Lock()
	if b.isClosed() {
		b.mu.Unlock()
		return pcsc.ErrInvalidHandle
	}
	close(b.closed)
	ticket := b.reader.queue.Join(b.card)
	if len(b.transaction) > 0 && ifHolding != pcsc.LeaveCard {
		_ = b.probe()
	}
	if len(b.transaction) == 0 {
		ifHolding = pcsc.LeaveCard
	}
	_ = b.endNativeTransaction(ifHolding)
	b.dropTransaction()
	b.mu.Unlock()
	unlock()

	b.reader.exclusive.CompareAndSwap(b.card, nil)
	b.client.forget(b.card)
	uncontended, done := ticket.Served() && len(b.handleLock) == 0, make(chan struct{})
	go func() {
		defer close(done)
		<-ticket.Ready()
		b.endOthersBurst()
		b.handleLock <- struct{}{}
		result := b.lib.disconnect(b.handle, pcsc.LeaveCard)
		ticket.Leave()
		b.client.manager.leaveReader(b.reader)
		b.client.giveBack(b.context, result)
	}()
	if uncontended {
		select {
		case <-done:
		case <-time.After(disconnectTimeout):
		}
	}
	return nil
}
