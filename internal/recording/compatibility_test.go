package recording_test

import (
	"os"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
	"cardbridge/sim"
)

// This sample covers what piv-v1.txt does not: a masked key, an ATR that changes, and failures.
func TestVersion1IsStillPlayedAndWritten(t *testing.T) {
	const sample = "testdata/faults-v1.txt"
	r := newRig(t)
	replay, err := sim.Replay(sample)
	require.NoError(t, err)
	card := r.insert(replay)
	require.NoError(t, r.send(card, []byte{0xFF, 0x82, 0, 0x50, 6, 1, 2, 3, 4, 5, 6}))
	_, err = card.Reconnect(t.Context(), pcsc.ShareShared, pcsc.ProtocolT1, pcsc.ResetCard)
	require.NoError(t, err)
	require.ErrorIs(t, r.send(card, getUID), pcsc.ErrNotTransacted)
	require.ErrorIs(t, r.send(card, getUID), pcsc.ErrRemovedCard)

	frozen, err := os.ReadFile(sample)
	require.NoError(t, err)
	comments := regexp.MustCompile(`#.*\n`)
	assert.Equal(t, comments.ReplaceAllString(string(frozen), ""), comments.ReplaceAllString(r.read("card.txt"), ""))
}
