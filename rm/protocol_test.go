package rm_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/rm/driver"
	"cardbridge/sim"
)

// loggingSlot sits between the manager and a simulated reader, and logs what reaches the driver.
type loggingSlot struct {
	driver.Slot
	host  driver.Host
	calls []string
}

func (s *loggingSlot) Attach(name string, slot driver.Slot) (driver.Port, error) {
	s.Slot = slot
	return s.host.Attach(name, s)
}

func (s *loggingSlot) SetProtocol(ctx context.Context, protocol pcsc.Protocol) error {
	s.calls = append(s.calls, fmt.Sprint("T=", protocol-1))
	return s.Slot.SetProtocol(ctx, protocol)
}

func (s *loggingSlot) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	s.calls = append(s.calls, fmt.Sprintf("%X", command))
	return s.Slot.Transmit(ctx, command)
}

func (s *loggingSlot) GetAttribute(ctx context.Context, tag uint32) ([]byte, error) {
	s.calls = append(s.calls, fmt.Sprintf("get %X", tag))
	return s.Slot.GetAttribute(ctx, tag)
}

func connectDirectly(t *testing.T, atr []byte) (pcsc.Card, *loggingSlot) {
	m, reader := newManager(t), sim.NewReader("r")
	slot := &loggingSlot{host: m}
	require.NoError(t, reader.Plug(slot))
	reader.Insert(testcard.New(atr))
	card, protocol, err := establish(t, m).Connect(t.Context(), "r", pcsc.ShareDirect, 0)
	require.NoError(t, err)
	require.Zero(t, protocol)
	return card, slot
}

func TestTheDriverSelectsAProtocolOnceBeforeACommandThatNamesNone(t *testing.T) {
	for selected, atr := range map[string][]byte{"T=0": testcard.OnlyT0, "T=1": testcard.BothProtocols} {
		card, slot := connectDirectly(t, atr)
		send := func(protocol pcsc.Protocol, command ...byte) {
			_, err := card.Transmit(t.Context(), protocol, command)
			require.NoError(t, err)
		}
		send(0, 1)
		send(pcsc.ProtocolRaw, 2)
		send(0, 3)
		_, err := card.Reconnect(t.Context(), pcsc.ShareDirect, 0, pcsc.ResetCard)
		require.NoError(t, err)
		send(0, 4)
		protocol, err := card.Reconnect(t.Context(), pcsc.ShareShared, pcsc.ProtocolT0|pcsc.ProtocolT1, pcsc.LeaveCard)
		require.NoError(t, err)
		send(protocol, 5)
		assert.Equal(t, []string{selected, "01", "02", "03", selected, "04", "05"}, slot.calls)
	}
}

func TestNoCommandReachesADriverThatHasNoProtocolForTheCard(t *testing.T) {
	onlyT14 := []byte{0x3B, 0x80, 0x0E, 0x8E}
	card, slot := connectDirectly(t, onlyT14)
	for _, protocol := range []pcsc.Protocol{0, pcsc.ProtocolRaw} {
		_, err := card.Transmit(t.Context(), protocol, []byte{0, testcard.InsEcho, 0, 0})
		assert.ErrorIs(t, err, pcsc.ErrProtoMismatch)
	}
	assert.Empty(t, slot.calls)
}

func TestTheDriverIsAskedForEveryAttribute(t *testing.T) {
	card, slot := connectDirectly(t, testcard.BothProtocols)
	_, err := card.GetAttribute(t.Context(), 0x12345678)
	require.ErrorIs(t, err, pcsc.ErrUnsupportedFeature)
	atr, err := card.GetAttribute(t.Context(), 0x00090303)
	require.NoError(t, err)
	assert.Equal(t, testcard.BothProtocols, atr)
	assert.Equal(t, []string{"get 12345678", "get 90303"}, slot.calls)
}
