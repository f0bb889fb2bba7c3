package system

import (
	"context"
	"regexp"
	"sync"
	"time"

	"cardbridge/pcsc"
)

// A Gemalto Prox-DU or Prox-SU is listed as two readers, and can freeze if both are used at once.
// So the two share a lock, which is held during each native call that may reach a card. It is not
// held for a whole transaction, because a program may use the SAM in the middle of one.

// maxLockedWait limits how long a call that may be waiting for another program keeps the lock.
// Powering a card up takes less.
const maxLockedWait = 2 * time.Second

var (
	// The model is spelt as the device does it, or as libccid's list of readers does.
	proxModel  = regexp.MustCompile(`^Gemalto Prox[- ](D|S)(?:U|ual)\b`)
	proxSerial = regexp.MustCompile(`Contact(?:less)?_(\w+)| \((\w{4,})\)`)
)

// proxDevice returns a key that is the same for both readers of a Prox, or "" for any other reader.
// If the names have no serial number, as on macOS, all devices of one model get the same key.
func proxDevice(reader string) string {
	model := proxModel.FindStringSubmatch(reader)
	if model == nil {
		return ""
	}
	if serial := proxSerial.FindStringSubmatch(reader); serial != nil {
		return model[1] + serial[1] + serial[2]
	}
	return model[1]
}

// deviceLockFor returns the lock for a reader that is new to m.readers, or nil if it needs none.
// The caller must hold mu.
func (m *Manager) deviceLockFor(name string) chan struct{} {
	device := proxDevice(name)
	if device == "" {
		return nil
	}
	for _, other := range m.readers {
		if proxDevice(other.name) == device {
			return other.deviceLock
		}
	}
	return make(chan struct{}, 1)
}

// lockDevice waits until no call is under way on the device's other reader. unlock may be called
// more than once. The caller must not hold mu.
func (c *card) lockDevice(ctx context.Context) (unlock func(), err error) {
	lock := c.reader.deviceLock
	if lock == nil {
		return func() {}, nil
	}
	select {
	case lock <- struct{}{}:
		return sync.OnceFunc(func() { <-lock }), nil
	case <-ctx.Done():
	case <-c.closed:
	case <-c.client.released:
	}
	return nil, c.interruption(ctx)
}

// lockDeviceToDispose is lockDevice for the end of a transaction, which cannot be cancelled. It
// waits only if the disposition will reach the card.
func (c *card) lockDeviceToDispose(disposition pcsc.Disposition) (unlock func()) {
	lock := c.reader.deviceLock
	if lock == nil || disposition == pcsc.LeaveCard || c.reader.holder.Load() != c {
		return func() {}
	}
	lock <- struct{}{}
	return sync.OnceFunc(func() { <-lock })
}

// unlockIfBlocked is for a native call that may wait for another program's transaction, which must
// not hold up the device's other reader. The caller stops the timer when that call returns.
func unlockIfBlocked(unlock func()) *time.Timer { return time.AfterFunc(maxLockedWait, unlock) }
