package system

import (
	"time"

	"cardbridge/pcsc"
)

// Each call of a shared connection runs in a native transaction, so one command takes three native
// calls. Where calls are costly, a burst of commands shares one native transaction instead.
const (
	// burstGap is how long the transaction stays open for the connection's next call.
	burstGap = 50 * time.Millisecond
	// maxBurst is how long a burst may go on before other programs get a turn.
	maxBurst = time.Second
)

// extendBurst keeps the native transaction open after a call that succeeded. The caller must have
// the turn and hold mu.
func (b *blockingCard) extendBurst() {
	if b.lib.traits().costlyCalls && b.inNativeTransaction && len(b.transaction) == 0 && time.Since(b.nativeBegan) < maxBurst {
		b.burstTimer = time.AfterFunc(burstGap, b.endBurst)
		b.reader.burst.Store(b)
	}
}

// stopBurstTimer leaves the native transaction for the caller to end, and reports whether a burst
// was waiting for its next call. The caller must hold mu.
func (b *blockingCard) stopBurstTimer() bool {
	if b.burstTimer == nil {
		return false
	}
	b.burstTimer.Stop()
	b.burstTimer = nil
	return true
}

// endBurst ends the native transaction if only a burst keeps it open.
func (b *blockingCard) endBurst() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.stopBurstTimer() {
		_ = b.endNativeTransaction(pcsc.LeaveCard)
	}
}

// endOthersBurst saves c from waiting for the gap after another connection's last call. The caller
// must have the turn, and must not hold mu.
func (c *card) endOthersBurst() {
	if last := c.reader.burst.Load(); last != nil && last.card != c {
		last.endBurst()
		c.reader.burst.CompareAndSwap(last, nil)
	}
}
