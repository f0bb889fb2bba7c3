package rm_test

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/pcsc/pcsctest"
	"cardbridge/rm"
	"cardbridge/sim"
)

func newManager(t *testing.T) *rm.Manager {
	m := rm.New()
	t.Cleanup(func() { require.NoError(t, m.Close()) })
	return m
}

func plug(t *testing.T, m *rm.Manager, name string, card sim.Card) *sim.Reader {
	reader := sim.NewReader(name)
	require.NoError(t, reader.Plug(m))
	if card != nil {
		reader.Insert(card)
	}
	return reader
}

func establish(t *testing.T, m *rm.Manager) pcsc.Context {
	c, err := m.EstablishContext(t.Context())
	require.NoError(t, err)
	return c
}

func connect(t *testing.T, m *rm.Manager, reader string) pcsc.Card {
	card, _, err := establish(t, m).Connect(t.Context(), reader, pcsc.ShareShared, pcsc.ProtocolT1)
	require.NoError(t, err)
	return card
}

func send(t *testing.T, card pcsc.Card, instruction byte) ([]byte, error) {
	return card.Transmit(t.Context(), pcsc.ProtocolT1, []byte{0, instruction, 0, 0})
}

// background returns once call has finished or blocked. It needs a synctest bubble.
func background(call func() error) <-chan error {
	result := make(chan error, 1)
	go func() { result <- call() }()
	synctest.Wait()
	return result
}

func TestBehaviour(t *testing.T) {
	m := newManager(t)
	const name = "Lecteur é ＠ 00 00" // The name is not ASCII on purpose.
	reader := plug(t, m, name, nil)
	pcsctest.Run(t, pcsctest.Rig{Manager: m, Reader: name, Insert: func(card pcsctest.Card) func() {
		reader.Insert(card)
		return reader.Remove
	}})
}

func TestTheLongestAPDUsPassUnchanged(t *testing.T) {
	m, card := newManager(t), testcard.New(testcard.BothProtocols)
	plug(t, m, "r", card)
	command := append([]byte{1, testcard.InsPattern, 0, 0}, testcard.Pattern(65540)...)
	response, err := connect(t, m, "r").Transmit(t.Context(), pcsc.ProtocolT1, command)
	require.NoError(t, err)
	assert.Equal(t, append(testcard.Pattern(65536), 0x90, 0), response)
	assert.Equal(t, [][]byte{command}, card.Seen())
}

func TestNoReaderIsLostBetweenTwoWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newManager(t)
		c, states := establish(t, m), []pcsc.ReaderState{{Reader: pcsc.PnPNotification}}
		wait := func() error { return c.GetStatusChange(t.Context(), states, pcsc.Infinite) }
		first := background(wait)
		plug(t, m, "a", nil)
		require.NoError(t, <-first)
		plug(t, m, "b", nil)
		states[0].Current = states[0].Event
		require.NoError(t, wait())
		assert.Equal(t, pcsc.StateChanged.WithCount(3), states[0].Event)
		names, err := c.ListReaders(t.Context())
		require.NoError(t, err)
		assert.Equal(t, []string{"a", "b"}, names)
	})
}

func TestAnUnpluggedReaderEndsEverything(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newManager(t)
		reader := plug(t, m, "r", testcard.New(testcard.BothProtocols))
		busy, queued := connect(t, m, "r"), connect(t, m, "r")
		states := []pcsc.ReaderState{{Reader: "r", Current: pcsc.StatePresent}}
		watching := background(func() error { return establish(t, m).GetStatusChange(t.Context(), states, pcsc.Infinite) })
		sending := background(func() error { _, err := send(t, busy, testcard.InsHang); return err })
		beginning := background(func() error { return queued.BeginTransaction(t.Context()) })
		reader.Unplug()
		require.NoError(t, <-watching)
		assert.Equal(t, pcsc.StateUnknown|pcsc.StateUnavailable|pcsc.StateChanged, states[0].Event)
		require.ErrorIs(t, <-sending, pcsc.ErrReaderUnavailable)
		require.ErrorIs(t, <-beginning, pcsc.ErrReaderUnavailable)

		require.NoError(t, reader.Plug(m))
		_, err := send(t, busy, testcard.InsEcho)
		require.ErrorIs(t, err, pcsc.ErrReaderUnavailable)
		require.NoError(t, busy.Disconnect(t.Context(), pcsc.ResetCard))
		_, err = send(t, connect(t, m, "r"), testcard.InsEcho)
		assert.NoError(t, err)
	})
}

func TestAStuckReaderStallsNobodyElse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newManager(t)
		stuck := plug(t, m, "stuck", testcard.New(testcard.BothProtocols))
		plug(t, m, "fine", testcard.New(testcard.BothProtocols))
		card := connect(t, m, "stuck")
		sending := background(func() error { _, err := send(t, card, testcard.InsHang); return err })
		require.NoError(t, establish(t, m).GetStatusChange(t.Context(), []pcsc.ReaderState{{Reader: "stuck"}}, 0))
		_, err := send(t, connect(t, m, "fine"), testcard.InsEcho)
		require.NoError(t, err)
		stuck.Remove()
		assert.ErrorIs(t, <-sending, pcsc.ErrRemovedCard)
	})
}

func TestAStatusWaitSeesTheCardReleased(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newManager(t)
		plug(t, m, "r", testcard.New(testcard.BothProtocols))
		card, states := connect(t, m, "r"), []pcsc.ReaderState{{Reader: "r", Current: pcsc.StatePresent | pcsc.StateInUse}}
		watching := background(func() error { return establish(t, m).GetStatusChange(t.Context(), states, pcsc.Infinite) })
		require.Empty(t, watching)
		require.NoError(t, card.Disconnect(t.Context(), pcsc.LeaveCard))
		require.NoError(t, <-watching)
		assert.Equal(t, (pcsc.StatePresent | pcsc.StateChanged).WithCount(1), states[0].Event)
	})
}

func TestAMuteCardIsPresentAndUnresponsive(t *testing.T) {
	m := newManager(t)
	plug(t, m, "r", testcard.New(nil))
	c, states := establish(t, m), []pcsc.ReaderState{{Reader: "r", Current: pcsc.StatePresent}}
	require.NoError(t, c.GetStatusChange(t.Context(), states, 0))
	assert.Equal(t, (pcsc.StatePresent | pcsc.StateMute | pcsc.StateChanged).WithCount(1), states[0].Event)
	_, _, err := c.Connect(t.Context(), "r", pcsc.ShareShared, pcsc.ProtocolT1)
	assert.ErrorIs(t, err, pcsc.ErrUnresponsiveCard)
}

func TestAnUnusedCardLosesItsPINAfterFiveSeconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newManager(t)
		plug(t, m, "r", testcard.New(testcard.BothProtocols))
		useCard := func(instruction byte, connected, idle time.Duration) []byte {
			card := connect(t, m, "r")
			time.Sleep(connected)
			response, err := send(t, card, instruction)
			require.NoError(t, err)
			require.NoError(t, card.Disconnect(t.Context(), pcsc.LeaveCard))
			time.Sleep(idle)
			return response
		}
		useCard(testcard.InsLogIn, 0, 4*time.Second)
		assert.Equal(t, []byte{0x90, 0}, useCard(testcard.InsAsk, time.Hour, 6*time.Second))
		assert.Equal(t, []byte{0x69, 0x82}, useCard(testcard.InsAsk, 0, 0))
	})
}

func TestClosingEndsWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newManager(t)
		plug(t, m, "r", nil)
		c := establish(t, m)
		watching := background(func() error {
			return c.GetStatusChange(t.Context(), []pcsc.ReaderState{{Reader: "r", Current: pcsc.StateEmpty}}, pcsc.Infinite)
		})
		require.NoError(t, m.Close())
		require.ErrorIs(t, <-watching, pcsc.ErrNoService)
		_, err := m.EstablishContext(context.Background())
		assert.ErrorIs(t, err, pcsc.ErrNoService)
	})
}

func TestAttachRefusesNamesThatCannotBePassedBack(t *testing.T) {
	m := newManager(t)
	plug(t, m, "r", nil)
	require.ErrorIs(t, sim.NewReader("r").Plug(m), pcsc.ErrDuplicateReader)
	for _, name := range []string{"", "a\x00b", "\xe9", strings.Repeat("r", 128), pcsc.PnPNotification} {
		assert.ErrorIs(t, sim.NewReader(name).Plug(m), pcsc.ErrInvalidValue, "%q", name)
	}
}

func TestControlAndAttributesReachTheDriver(t *testing.T) {
	m := newManager(t)
	plug(t, m, "r", testcard.New(testcard.BothProtocols))
	card := connect(t, m, "r")
	features, err := card.Control(t.Context(), 0x42000D48, nil)
	require.NoError(t, err)
	assert.Empty(t, features)
	require.NoError(t, card.SetAttribute(t.Context(), 0x0007A000, []byte("kept")))
	for tag, want := range map[uint32][]byte{0x0007A000: []byte("kept"), 0x00090303: testcard.BothProtocols, 0x00080201: {2, 0, 0, 0}, 0x00090300: {2}, 0x00090301: {1}} {
		value, err := card.GetAttribute(t.Context(), tag)
		require.NoError(t, err)
		assert.Equal(t, want, value)
	}
}
