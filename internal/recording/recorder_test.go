package recording_test

import (
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/recording"
	"cardbridge/pcsc"
	"cardbridge/rm"
	"cardbridge/sim"
)

var getUID = []byte{0xFF, 0xCA, 0, 0, 0}

type rig struct {
	*testing.T
	path     string
	recorder *recording.Recorder
	reader   *sim.Reader
	client   pcsc.Context
}

func newRig(t *testing.T) rig {
	manager := rm.New()
	r := rig{T: t, path: filepath.Join(t.TempDir(), "card.txt"), reader: sim.NewReader("Reader")}
	require.NoError(t, r.reader.Plug(manager))
	c, err := manager.EstablishContext(t.Context())
	require.NoError(t, err)
	r.recorder, err = recording.Create(r.path, false, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	t.Cleanup(func() {
		assert.NoError(t, r.recorder.Close())
		assert.NoError(t, manager.Close())
	})
	r.client = r.recorder.Watch(c, false)
	return r
}

func (r rig) insert(card sim.Card) pcsc.Card {
	r.reader.Insert(card)
	connection, _, err := r.client.Connect(r.Context(), "Reader", pcsc.ShareShared, pcsc.ProtocolT1)
	require.NoError(r, err)
	return connection
}

func (r rig) send(card pcsc.Card, command []byte) error {
	_, err := card.Transmit(r.Context(), pcsc.ProtocolT1, command)
	return err
}

func (r rig) read(name string) string {
	data, err := os.ReadFile(filepath.Join(filepath.Dir(r.path), name))
	require.NoError(r, err)
	return string(data)
}

func TestEachCardGetsAPrivateFileAndNoneIsWrittenOver(t *testing.T) {
	r := newRig(t)
	require.NoError(t, os.WriteFile(filepath.Join(filepath.Dir(r.path), "card-2.txt"), []byte("earlier"), 0o600))
	first := r.insert(sim.NewMifare1K())
	require.NoError(t, r.send(first, getUID))
	r.insert(sim.NewMifare4K()) // This card is sent no command.
	last := r.insert(sim.NewMifare1K())
	require.NoError(t, first.Disconnect(t.Context(), pcsc.ResetCard))
	require.NoError(t, r.send(last, getUID))

	assert.Equal(t, "earlier", r.read("card-2.txt"))
	assert.Regexp(t, "protocol T=1\n\n> FF CA 00 00 00\n< 20 22 6E 03 90 00\n$", r.read("card.txt"))
	assert.Equal(t, r.read("card.txt"), r.read("card-3.txt"))
	if info, err := os.Stat(r.path); assert.NoError(t, err) && runtime.GOOS != "windows" {
		assert.Equal(t, os.FileMode(0o600), info.Mode())
	}
	_, err := recording.Create(r.path, false, nil)
	assert.ErrorContains(t, err, "is there already")
}

func TestNoExchangeLeavesNoFile(t *testing.T) {
	r := newRig(t)
	r.insert(sim.NewMifare1K())
	require.NoError(t, r.recorder.Close())
	assert.NoFileExists(t, r.path)
}

func TestTheCardsFailuresAreRecordedAndReplayed(t *testing.T) {
	r := newRig(t)
	outcomes := []error{pcsc.ErrNotTransacted, nil, pcsc.ErrUnresponsiveCard, pcsc.ErrRemovedCard}
	for _, outcome := range outcomes {
		r.reader.QueueFault(sim.Fault{Err: outcome})
	}
	play := func(card pcsc.Card) {
		_, err := card.Transmit(t.Context(), pcsc.ProtocolT0, getUID)
		require.ErrorIs(t, err, pcsc.ErrProtoMismatch) // This command never reaches the card.
		for _, outcome := range append(outcomes, pcsc.ErrRemovedCard) {
			require.ErrorIs(t, r.send(card, getUID), outcome)
		}
	}
	play(r.insert(sim.NewMifare1K()))
	replay, err := sim.Replay(r.path)
	require.NoError(t, err)
	play(r.insert(replay))
	assert.Equal(t, r.read("card.txt"), r.read("card-2.txt"))
}

// warmCard changes its ATR after its first reset.
type warmCard struct {
	sim.Card
	resets byte
}

func (c *warmCard) Reset() []byte {
	c.resets++
	return []byte{0x3B, 0x81, 0x01, c.resets, 0x80 ^ c.resets}
}

func TestAnATRThatChangesAtAResetIsRecorded(t *testing.T) {
	r := newRig(t)
	card := r.insert(&warmCard{Card: sim.NewMifare1K()})
	_, err := card.Reconnect(t.Context(), pcsc.ShareShared, pcsc.ProtocolT1, pcsc.ResetCard)
	require.NoError(t, err)
	require.NoError(t, r.send(card, getUID))
	assert.Contains(t, r.read("card.txt"), "atr 3B 81 01 01 81\n\nreset 3B 81 01 02 82\n")
}
