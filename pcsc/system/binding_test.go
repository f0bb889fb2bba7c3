package system

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
)

func TestLibpcsclitesContextsStayAsTheyAreDuringADisconnect(t *testing.T) {
	lib := newPCSCLite()
	var changes atomic.Int32
	var others sync.WaitGroup
	lib.EstablishContext = func(uint, uintptr, uintptr, *uintptr) uint32 { changes.Add(1); return 0 }
	lib.ReleaseContext = func(uintptr) uint32 { changes.Add(1); return 0 }
	lib.Disconnect = func(uintptr, uint) uint32 {
		others.Go(func() { _, _ = lib.establish() })
		others.Go(func() { lib.release(1) })
		// Give the other calls time to run, which they do only if the lock is missing.
		time.Sleep(50 * time.Millisecond)
		assert.Zero(t, changes.Load())
		return 0
	}
	require.NoError(t, lib.disconnect(2, pcsc.LeaveCard))
	others.Wait()
	assert.EqualValues(t, 2, changes.Load())
}
