package system

import (
	"cmp"
	"context"
	"errors"
	"time"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

// keepAliveInterval leaves room for one late call within Windows' five seconds.
const keepAliveInterval = 2 * time.Second

// unlock ends the platform's transaction. It needs mu.
func (b *blockingCard) unlock(disposition pcsc.Disposition) error {
	if !b.locked {
		return nil
	}
	if b.locked = false; b.keepAlive != nil {
		b.keepAlive.Stop()
		b.keepAlive = nil
	}
	err := b.lib.end(b.handle, disposition)
	if err != nil && disposition != pcsc.LeaveCard {
		// A disposition that failed may leave the transaction open.
		if _ = b.lib.end(b.handle, pcsc.LeaveCard); disposition == pcsc.EjectCard && errors.Is(err, pcsc.ErrUnsupportedFeature) {
			return nil // the reader has no motor
		}
	}
	return err
}

// probe asks the platform about the card, which sends it nothing. It needs mu.
func (b *blockingCard) probe() error {
	_, err := b.lib.status(b.handle)
	err = b.learn(err)
	return cmp.Or(b.news, err)
}

// stayAlive probes for as long as the transaction lasts. It needs mu.
func (b *blockingCard) stayAlive() {
	if !b.lib.traits().resetsIdle || b.keepAlive != nil {
		return
	}
	b.keepAlive = time.AfterFunc(keepAliveInterval, func() {
		_ = b.settle(false, func() error {
			if b.keepAlive == nil {
				return nil
			}
			b.keepAlive.Reset(keepAliveInterval)
			return b.probe()
		})
	})
}

func (b *blockingCard) BeginTransaction(ctx context.Context) error {
	return b.seize(ctx, true, func(refusal error) error {
		if refusal == nil && len(b.transaction) > 0 {
			refusal = b.probe()
		}
		if err := cmp.Or(b.news, refusal); err != nil {
			return err
		} else if !b.locked {
			return pcsc.ErrNotTransacted // the outer level ended meanwhile
		}
		b.transaction = append(b.transaction, b.reader.turns.Join(b.card))
		b.reader.holder.Store(b.card)
		b.stayAlive()
		return nil
	})
}

func (b *blockingCard) EndTransaction(_ context.Context, disposition pcsc.Disposition) error {
	if err := pcscutil.CheckDisposition(disposition); err != nil {
		return err
	}
	return b.settle(false, func() error {
		switch {
		case len(b.transaction) > 0:
			return b.endLevel(disposition)
		case b.news != nil:
			return b.news
		case b.reader.holder.Load() != nil:
			return pcsc.ErrSharingViolation
		}
		return pcsc.ErrNotTransacted
	})
}

// endLevel ends the innermost transaction. It needs mu.
func (b *blockingCard) endLevel(disposition pcsc.Disposition) (err error) {
	if err = b.news; disposition != pcsc.LeaveCard {
		err = b.probe() // lest the next card be reset
	}
	if len(b.transaction) == 0 {
		return err
	} else if err != nil {
		disposition = pcsc.LeaveCard
	}
	resets := disposition == pcsc.ResetCard || disposition == pcsc.UnpowerCard
	var result error
	if innermost := len(b.transaction) - 1; innermost == 0 {
		result = b.unlock(disposition)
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
		b.news = pcsc.ErrResetCard // the platform need not tell the one who asked
	}
	return result
}

// reconnect begins the transaction anew, since Windows ends it. It needs mu.
func (b *blockingCard) reconnect(mode pcsc.ShareMode, preferred pcsc.Protocol, initialization pcsc.Disposition) (pcsc.Protocol, error) {
	protocol, err := b.lib.reconnect(b.handle, mode, preferred, initialization)
	if _ = b.unlock(pcsc.LeaveCard); len(b.transaction) == 0 {
		return protocol, err
	}
	if refusal := b.lib.begin(b.handle); refusal != nil {
		b.dropTransaction()
		return 0, refusal
	}
	b.locked = true
	b.stayAlive()
	return protocol, err
}

func (b *blockingCard) Reconnect(ctx context.Context, mode pcsc.ShareMode, preferred pcsc.Protocol, initialization pcsc.Disposition) (protocol pcsc.Protocol, err error) {
	if err := pcscutil.CheckReconnect(mode, preferred, initialization); err != nil {
		return 0, err
	}
	var refusal error
	err = b.seize(ctx, false, func(error) error {
		if isAny(b.probe(), pcsc.ErrResetCard, pcsc.ErrRemovedCard) {
			initialization = pcsc.LeaveCard
		}
		if protocol, refusal = b.reconnect(mode, preferred, initialization); errors.Is(refusal, pcsc.ErrNoSmartcard) {
			return nil // which is no news of a removal
		} else if refusal != nil {
			return refusal
		}
		b.news = nil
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

// checkTransaction lets go of a transaction that the platform has ended.
func (b *blockingCard) checkTransaction() {
	if !b.mu.TryLock() {
		return
	}
	defer b.mu.Unlock()
	if len(b.transaction) > 0 {
		_ = b.probe()
	}
	if len(b.transaction) == 0 {
		_ = b.unlock(pcsc.LeaveCard)
	}
}
