package system

import (
	"encoding/binary"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
)

func TestSizesAndPacking(t *testing.T) {
	require.Equal(t, 8, pointerSize, "these are the layouts of 64-bit systems")
	assert.Equal(t, stateLayout{dword: 4, current: 16, event: 20, atrLength: 24, atr: 28, atrSize: 33, size: 61}, newFramework().layout())
	assert.Equal(t, stateLayout{dword: 4, current: 16, event: 20, atrLength: 24, atr: 28, atrSize: 36, size: 64}, newWinSCard(nil).layout())
	assert.Equal(t, stateLayout{dword: 8, current: 16, event: 24, atrLength: 32, atr: 40, atrSize: 33, size: 80}, newPCSCLite().layout())
}

// The stand-in library in e2e also puts junk in the upper bits of each result.
func TestAProtocolIsReadAs32Bits(t *testing.T) {
	framework := newFramework()
	framework.Connect = func(_ uint32, _ []byte, _, _ uint32, _, active *uint32) uint32 {
		memory := unsafe.Slice((*byte)(unsafe.Pointer(active)), unsafe.Sizeof(*active))
		for i := range memory {
			memory[i] = 0x7F
		}
		binary.NativeEndian.PutUint32(memory, 1)
		return 0
	}
	_, active, err := framework.connect(1, "r", pcsc.ShareShared, pcsc.ProtocolT0)
	require.NoError(t, err)
	assert.Equal(t, pcsc.ProtocolT0, active)
}

// Package ccid tests the same for our own driver.
func TestTheFeatureRequestWorksInEitherEncoding(t *testing.T) {
	for d, want := range map[*dialect]uint32{newPCSCLite().dialect: 0x42000D48, newFramework().dialect: 0x42000D48, newWinSCard(nil).dialect: 0x00313520} {
		assert.Equal(t, []uint32{want, want}, []uint32{d.controlCode(0x42000D48), d.controlCode(0x00313520)})
		for _, other := range []uint32{3400, 0x42000001, 0x003136B0, 0x42330006} {
			assert.Equal(t, other, d.controlCode(other))
		}
	}
}

func TestWindowsErrorsGetOurNumbers(t *testing.T) {
	for native, want := range map[uint32]pcsc.Code{
		0x80100022: pcsc.ErrUnsupportedFeature, 0x8010001F: pcsc.ErrInternal, 0x80100069: pcsc.ErrRemovedCard,
		0x80100013: pcsc.ErrCommError, 1: pcsc.ErrUnsupportedFeature, 6: pcsc.ErrInvalidHandle,
		122: pcsc.ErrInsufficientBuffer, 31: pcsc.ErrNotTransacted, 1167: pcsc.ErrReaderUnavailable,
	} {
		assert.ErrorIs(t, newWinSCard(nil).check(native), want, "%#x", native)
	}
	assert.ErrorContains(t, newWinSCard(nil).check(1117), "Windows error 0x45d")
}

func TestWindowsProtocolsAndStates(t *testing.T) {
	windows := newWinSCard(nil)
	assert.Equal(t, uint32(0x10002), windows.preference(pcsc.ShareShared, pcsc.ProtocolT1|pcsc.ProtocolRaw))
	assert.Zero(t, windows.preference(pcsc.ShareDirect, pcsc.ProtocolT1))
	assert.Equal(t, pcsc.ProtocolRaw, windows.protocol(0x10000))
	for native, want := range []pcsc.CardState{
		pcsc.CardUnknown, pcsc.CardAbsent, pcsc.CardPresent, pcsc.CardSwallowed,
		pcsc.CardPowered, pcsc.CardNegotiable, pcsc.CardSpecific, pcsc.CardUnknown,
	} {
		assert.Equal(t, want, windows.cardState(uint32(native), 0))
	}
}

func TestWindowsNamesAreUTF16(t *testing.T) {
	const wide = "\xe9\x00\x3d\xd8\xb3\xdc\x00\x00"
	assert.Equal(t, wide, string(newWinSCard(nil).encode("é💳")))
	assert.Equal(t, "é💳\x00", newWinSCard(nil).decode([]byte(wide)))
}
