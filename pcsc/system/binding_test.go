package system

import (
	"bytes"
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

func TestAnswersArriveWholeFromADriverThatKeeps16BitsOfALength(t *testing.T) {
	lib, answer := newWinSCard(nil), bytes.Repeat([]byte{0x5A}, 65535)
	lib.Transmit = func(_ uintptr, _ *[2]uint32, _ []byte, _ uint32, _ uintptr, out []byte, size *uint32) uint32 {
		*size = uint32(copy(out[:uint16(*size)], answer))
		return 0
	}
	lib.Control = func(_ uintptr, _ uint32, _ []byte, _ uint32, out []byte, capacity uint32, size *uint32) uint32 {
		*size = uint32(copy(out[:uint16(capacity)], answer))
		return 0
	}
	response, err := lib.transmit(1, pcsc.ProtocolT1, []byte{0xFF, 0xCA, 0, 0, 0})
	require.NoError(t, err)
	assert.Equal(t, len(answer), len(response))
	response, err = lib.control(1, featureRequestWindows, nil)
	require.NoError(t, err)
	assert.Equal(t, len(answer), len(response))
}
