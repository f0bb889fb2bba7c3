//go:build guest && (linux || windows)

package system

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/pcsc/pcsctest"
)

// The e2e suite runs these tests against its stand-in library. It runs the Windows build under
// Wine, and the macOS binding in a Linux build.

const vpcdReader = "Virtual PCD 00 00"

func TestStandInBehaviour(t *testing.T) {
	pcsctest.Run(t, pcsctest.Rig{
		Manager: newManager(loadStandIn), Outsider: newManager(loadStandIn), Reader: vpcdReader,
		Insert: func(card pcsctest.Card) func() {
			pull, err := testcard.InsertOverVPCD(os.Getenv("STANDIN_VPCD"), card)
			require.NoError(t, err)
			return pull
		},
	})
}

// A wrong size of SCARD_READERSTATE shows only with a second entry in the array.
func TestStandInWithTwoReaders(t *testing.T) {
	c, err := newManager(loadStandIn).EstablishContext(t.Context())
	require.NoError(t, err)
	defer func() { assert.NoError(t, c.Release()) }()
	second := os.Getenv("STANDIN_SECOND_READER")
	names, err := c.ListReaders(t.Context())
	require.NoError(t, err)
	require.Equal(t, []string{vpcdReader, second}, names)
	states := []pcsc.ReaderState{{Reader: vpcdReader}, {Reader: second}}
	require.NoError(t, c.GetStatusChange(t.Context(), states, 0))
	assert.Equal(t, pcsc.StatePresent|pcsc.StateChanged, states[1].Event.WithCount(0))
	assert.Equal(t, testcard.OnlyT0, states[1].ATR)

	card, active, err := c.Connect(t.Context(), second, pcsc.ShareShared, pcsc.ProtocolT0|pcsc.ProtocolT1)
	require.NoError(t, err)
	assert.Equal(t, pcsc.ProtocolT0, active, "the protocol is read as 32 bits")
	for _, code := range []uint32{featureRequestUnix, featureRequestWindows} {
		_, err = card.Control(t.Context(), code, nil)
		assert.NoError(t, err, "feature request %#x", code)
	}
}
