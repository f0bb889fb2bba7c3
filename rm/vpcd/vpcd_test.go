package vpcd_test

import (
	"io"
	"net"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/pcsc/pcsctest"
	"cardbridge/rm"
	"cardbridge/rm/vpcd"
)

const name = "Virtual PCD 00 00"

func listen(t *testing.T) (*rm.Manager, string) {
	m := rm.New()
	reader, err := vpcd.Listen(m, "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() {
		require.NoError(t, reader.Close())
		require.NoError(t, m.Close())
	})
	return m, reader.Addr().String()
}

func insert(t *testing.T, address string, card testcard.Responder) func() {
	pull, err := testcard.InsertOverVPCD(address, card)
	require.NoError(t, err)
	return pull
}

func connectWhenPresent(t *testing.T, m *rm.Manager) pcsc.Card {
	c, err := m.EstablishContext(t.Context())
	require.NoError(t, err)
	require.NoError(t, c.GetStatusChange(t.Context(), []pcsc.ReaderState{{Reader: name, Current: pcsc.StateEmpty}}, pcsc.Infinite))
	card, _, err := c.Connect(t.Context(), name, pcsc.ShareShared, pcsc.ProtocolT1)
	require.NoError(t, err)
	return card
}

func TestBehaviour(t *testing.T) {
	m, address := listen(t)
	pcsctest.Run(t, pcsctest.Rig{Manager: m, Reader: name, Insert: func(card pcsctest.Card) func() { return insert(t, address, card) }})
}

func TestACardPulledInMidCommandIsARemoval(t *testing.T) {
	m, address := listen(t)
	card := testcard.New(testcard.BothProtocols)
	pull := insert(t, address, card)
	go func() {
		<-card.Hanging
		pull()
	}()
	_, err := connectWhenPresent(t, m).Transmit(t.Context(), pcsc.ProtocolT1, []byte{0, testcard.InsHang, 0, 0})
	assert.ErrorIs(t, err, pcsc.ErrRemovedCard)
}

func TestCommandsThatTheProtocolCannotCarryAreRefused(t *testing.T) {
	m, address := listen(t)
	defer insert(t, address, testcard.New(testcard.BothProtocols))()
	card := connectWhenPresent(t, m)
	for _, size := range []int{1, 65536} {
		_, err := card.Transmit(t.Context(), pcsc.ProtocolT1, make([]byte, size))
		assert.ErrorIs(t, err, pcsc.ErrInvalidParameter)
	}
}

func TestACardThatSendsUnsolicitedDataIsDisconnected(t *testing.T) {
	m, address := listen(t)
	conn, err := net.Dial("tcp", address)
	require.NoError(t, err)
	defer conn.Close()
	_, err = io.ReadFull(conn, make([]byte, 6)) // power on, get ATR
	require.NoError(t, err)
	_, err = conn.Write([]byte{0, 2, 0x3B, 0, 0, 2, 0x90, 0})
	require.NoError(t, err)
	_, err = conn.Read(make([]byte, 1))
	require.Error(t, err)

	card := testcard.New(testcard.BothProtocols)
	defer insert(t, address, card)()
	c, err := m.EstablishContext(t.Context())
	require.NoError(t, err)
	for states := []pcsc.ReaderState{{Reader: name}}; len(states[0].ATR) != len(card.ATR); states[0].Current = states[0].Event {
		require.NoError(t, c.GetStatusChange(t.Context(), states, pcsc.Infinite))
	}
}
