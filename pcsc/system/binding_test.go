package system

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
)

func TestLibpcsclitesContextsStayAsTheyAreDuringADisconnect(t *testing.T) {
	lib := newPCSCLite()
	calls := 0
	expectLock := func(holds func() bool) uint32 {
		calls++
		require.True(t, holds())
		return 0
	}
	keepsOutDisconnects := func() bool { return !lib.contexts.TryRLock() }
	lib.EstablishContext = func(uint, uintptr, uintptr, *uintptr) uint32 { return expectLock(keepsOutDisconnects) }
	lib.ReleaseContext = func(uintptr) uint32 { return expectLock(keepsOutDisconnects) }
	lib.Disconnect = func(uintptr, uint) uint32 { return expectLock(func() bool { return !lib.contexts.TryLock() }) }
	_, err := lib.establish()
	require.NoError(t, err)
	require.NoError(t, lib.disconnect(2, pcsc.LeaveCard))
	lib.release(1)
	assert.Equal(t, 3, calls)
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
