package system

import (
	"cmp"
	"context"
	"errors"
	"time"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

// keepAliveInterval is short enough that one late call still beats Windows, which resets the card
// when a transaction is idle for five seconds.
const keepAliveInterval = 2 * time.Second

// endNativeTransaction ends the platform's transaction, if one is open. The caller must hold mu.
func (b *blockingCard) endNativeTransaction(disposition pcsc.Disposition) error {
	if !b.inNativeTransaction {
		return nil
	}
	b.stopBurstTimer()
	if b.inNativeTransaction = false; b.keepAlive != nil {
		b.keepAlive.Stop()
		b.keepAlive = nil
	}
	err := b.lib.end(b.handle, disposition)
	if err != nil && disposition != pcsc.LeaveCard {
		// A disposition that failed may leave the transaction open.
		if _ = b.lib.end(b.handle, pcsc.LeaveCard); disposition == pcsc.EjectCard && errors.Is(err, pcsc.ErrUnsupportedFeature) {
			return nil // The reader cannot eject cards.
		}
	}
	return err
}

// probe asks the platform for the card's status, which sends nothing to the card. The caller must
// hold mu.
func (b *blockingCard) probe() error {
	_, err := b.lib.status(b.handle)
	err = b.translateResult(err)
	return cmp.Or(b.pendingErr, err)
}

// startKeepAlive probes the card regularly for as long as the transaction lasts. The caller must
// hold mu.
func (b *blockingCard) startKeepAlive() {
	if !b.lib.traits().resetsIdle || b.keepAlive != nil {
		return
	}
	b.keepAlive = time.AfterFunc(keepAliveInterval, func() {
		_ = b.runLocked(false, func() error {
			if b.keepAlive == nil {
				return nil
			}
			b.keepAlive.Reset(keepAliveInterval)
			return b.probe()
		})
	})
}

func (b *blockingCard) BeginTransaction(ctx context.Context) error {
	return b.runInTransaction(ctx, true, func(refusal error) error {
		if refusal == nil && len(b.transaction) > 0 {
			refusal = b.probe()
		}
		if err := cmp.Or(b.pendingErr, refusal); err != nil {
			return err
		} else if !b.inNativeTransaction {
			return pcsc.ErrNotTransacted // The outer transaction ended in the meantime.
		}
		b.transaction = append(b.transaction, b.reader.queue.Join(b.card))
		b.reader.holder.Store(b.card)
		b.startKeepAlive()
		return nil
	})
}

func (b *blockingCard) EndTransaction(_ context.Context, disposition pcsc.Disposition) error {
	if err := pcscutil.CheckDisposition(disposition); err != nil {
		return err
	}
	defer b.lockDeviceToDispose(disposition)()
	return b.runLocked(false, func() error {
		switch {
		case len(b.transaction) > 0:
			return b.endLevel(disposition)
		case b.pendingErr != nil:
			return b.pendingErr
		case b.reader.holder.Load() != nil:
			return pcsc.ErrSharingViolation
		}
		return pcsc.ErrNotTransacted
	})
}

// endLevel ends the innermost transaction. The caller must hold mu.
func (b *blockingCard) endLevel(disposition pcsc.Disposition) (err error) {
	if err = b.pendingErr; disposition != pcsc.LeaveCard {
		err = b.probe() // Check that it is still the same card, so that the next one is not reset.
	}
	if len(b.transaction) == 0 {
		return err
	} else if err != nil {
		disposition = pcsc.LeaveCard
	}
	resets := disposition == pcsc.ResetCard || disposition == pcsc.UnpowerCard
	var result error
	if innermost := len(b.transaction) - 1; innermost == 0 {
		result = b.endNativeTransaction(disposition)
		b.dropTransaction()
	} else {
		b.transaction[innermost].Leave()
		if b.transaction = b.transaction[:innermost]; resets {
			_, result = b.reconnect(b.mode, b.preferred, disposition)
		}
	}
	if err != nil {
		return err
	}
	if result == nil && resets {
		// The platform may not report a reset to the connection that asked for it.
		b.pendingErr = pcsc.ErrResetCard
	}
	return result
}

// reconnect reconnects and then begins the native transaction again, because Windows ends it. The
// caller must hold mu.
func (b *blockingCard) reconnect(mode pcsc.ShareMode, preferred pcsc.Protocol, initialization pcsc.Disposition) (pcsc.Protocol, error) {
	protocol, err := b.lib.reconnect(b.handle, mode, preferred, initialization)
	if errors.Is(err, pcsc.ErrUnpoweredCard) && initialization == pcsc.LeaveCard {
		protocol, err = b.lib.reconnect(b.handle, mode, preferred, pcsc.ResetCard) // A card with no power has no state to lose.
	}
	if errors.Is(err, pcsc.ErrUnpoweredCard) {
		err = pcsc.ErrUnresponsiveCard // The service has just tried to power the card, so the card is mute.
	}
	if _ = b.endNativeTransaction(pcsc.LeaveCard); len(b.transaction) == 0 {
		return protocol, err
	}
	if refusal := b.lib.begin(b.handle); refusal != nil {
		b.dropTransaction()
		return 0, refusal
	}
	b.inNativeTransaction = true
	b.startKeepAlive()
	return protocol, err
}

func (b *blockingCard) Reconnect(ctx context.Context, mode pcsc.ShareMode, preferred pcsc.Protocol, initialization pcsc.Disposition) (protocol pcsc.Protocol, err error) {
	if err := pcscutil.CheckReconnect(mode, preferred, initialization); err != nil {
		return 0, err
	}
	var refusal error
	err = b.runInTransaction(ctx, false, func(error) error {
		if isAny(b.probe(), pcsc.ErrResetCard, pcsc.ErrRemovedCard) {
			initialization = pcsc.LeaveCard
		}
		if protocol, refusal = b.reconnect(mode, preferred, initialization); errors.Is(refusal, pcsc.ErrNoSmartcard) {
			return nil // Keep this error from translateResult, which would record it as a removal.
		} else if refusal != nil {
			return refusal
		}
		b.pendingErr = nil
		b.removals = b.client.manager.events.removals(b.name)
		b.recordMode(mode, preferred)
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

// checkTransaction drops the connection's transaction if the platform has ended it.
func (b *blockingCard) checkTransaction() {
	if !b.mu.TryLock() {
		return
	}
	defer b.mu.Unlock()
	if len(b.transaction) > 0 {
		_ = b.probe()
	}
	if len(b.transaction) == 0 {
		_ = b.endNativeTransaction(pcsc.LeaveCard)
	}
}
