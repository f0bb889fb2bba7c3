package host_test

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/host"
	"cardbridge/internal/client"
	"cardbridge/internal/sharing"
	"cardbridge/pcsc"
)

// module connects as a PKCS#11 module does. On the system's PC/SC the host does not see that.
func (r *isolationRig) module() program {
	if r.systemBackend {
		return r.unseenProgram()
	}
	return r.connectTo(r.ctx, r.as(client.Module), "r")
}

func (r *isolationRig) reserve(slot string) (release func()) {
	release, err := sharing.Of(r.watched).Reserve(r.ctx, slot)
	require.NoError(r, err)
	return release
}

func TestNoSiteUsesAModulesPINWhateverItCallsItsSlot(t *testing.T) {
	for _, slot := range []string{"r", "CACKey Slot", "r 00 00", ""} {
		onEitherBackend(t, func(r *isolationRig) {
			sending, beginning := r.open(siteA), r.open(siteA)
			sending.send(selectApp) // so that its arrival is no reason for a reset
			release, module := r.reserve(slot), r.module()
			module.send(verifyPIN)
			sending.post("transmit", useMembers, sending.id, ask)
			beginning.post("beginTransaction", useMembers, beginning.id, "")
			synctest.Wait()
			assert.Equal(r, unlocked, module.send(askPIN))
			assert.Empty(r, sending.fromHost)
			assert.Empty(r, beginning.fromHost)

			release()
			if beginning.receive().Error.Code == "" {
				beginning.do("endTransaction", "")
			}
			assert.Equal(r, resetCard, outcome(sending.receive()), slot)
			assert.Equal(r, locked, r.open(siteA).send(askPIN), slot)
		})
	}
}

func TestACardIsLockedForProgramsTooAfterAModuleHasSigned(t *testing.T) {
	for _, slot := range []string{"r", "CACKey Slot"} {
		onEitherBackend(t, func(r *isolationRig) {
			release := r.reserve(slot)
			r.module().send(verifyPIN)
			release()
			assert.Equal(r, locked, r.unseenProgram().send(askPIN), slot)
		})
	}
}

// failingBackend gives no new context while it is told to fail.
type failingBackend struct {
	pcsc.ResourceManager
	fails atomic.Bool
}

func (b *failingBackend) EstablishContext(ctx context.Context) (pcsc.Context, error) {
	if b.fails.Load() {
		return nil, pcsc.ErrNoMemory
	}
	return b.ResourceManager.EstablishContext(ctx)
}

func TestACardCountsAsUnlockedWhenItCanBeNeitherListedNorReset(t *testing.T) {
	onEitherBackend(t, func(r *isolationRig) {
		backend, monitor := &failingBackend{ResourceManager: r.manager}, host.NewMonitor()
		r.watched = monitor.Watch(backend)
		r.host = host.New(host.Config{Backend: r.watched, SystemBackend: r.systemBackend, Authority: r.authority, Log: quiet})
		a, module := r.open(siteA), r.module()
		a.send(selectApp)
		backend.fails.Store(true)
		release := r.reserve("r")
		module.send(verifyPIN)
		release()
		assert.Equal(r, resetCard, a.send(askPIN))
	})
}

func TestASoftwareTokenEndsNoLoginWhereModulesCanBeSeen(t *testing.T) {
	withIsolation(t, false, func(r *isolationRig) {
		a := r.open(siteA)
		a.send(verifyPIN)
		r.reserve("")()
		assert.Equal(r, unlocked, a.send(askPIN))
	})
}

func TestAModuleWaitsForASitesTransactionAndThenGivesUp(t *testing.T) {
	onEitherBackend(t, func(r *isolationRig) {
		a := r.open(siteA)
		a.do("beginTransaction", "")
		_, err := sharing.Of(r.watched).Reserve(r.ctx, "CACKey Slot")
		require.ErrorIs(r, err, pcsc.ErrSharingViolation)

		reserved := make(chan func(), 1)
		go func() { reserved <- r.reserve("CACKey Slot") }()
		synctest.Wait()
		assert.Equal(r, locked, a.send(askPIN), "its transaction goes on")
		assert.Empty(r, reserved)
		a.do("endTransaction", "")
		(<-reserved)()
	})
}

func TestTwoModulesTakeTurns(t *testing.T) {
	withIsolation(t, false, func(r *isolationRig) {
		reserved := make(chan func(), 2)
		for range 2 {
			go func() { reserved <- r.reserve("r") }()
		}
		for range 2 {
			synctest.Wait()
			require.Len(r, reserved, 1)
			(<-reserved)()
		}
	})
}
