package sim_test

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
	"cardbridge/rm"
	"cardbridge/sim"
)

const (
	keyA = "A0A1A2A3A4A5"
	keyB = "B0B1B2B3B4B5"
)

// rig is a client of the real resource manager.
type rig struct {
	*testing.T
	manager *rm.Manager
	client  pcsc.Context
}

func newRig(t *testing.T) rig {
	manager := rm.New()
	t.Cleanup(func() { require.NoError(t, manager.Close()) })
	client, err := manager.EstablishContext(t.Context())
	require.NoError(t, err)
	return rig{t, manager, client}
}

func (b rig) plug(reader *sim.Prox, cards ...sim.Card) *sim.Prox {
	for _, card := range cards {
		reader.Insert(card)
	}
	require.NoError(b, reader.Plug(b.manager))
	return reader
}

func (b rig) state(name string) pcsc.ReaderState {
	states := []pcsc.ReaderState{{Reader: name}}
	require.NoError(b, b.client.GetStatusChange(b.Context(), states, 0))
	return states[0]
}

// present says which of the interfaces show a card.
func (b rig) present(reader *sim.Prox) (present [2]bool) {
	for i, name := range reader.Names() {
		present[i] = b.state(name).Event.Has(pcsc.StatePresent)
	}
	return present
}

type session struct {
	rig
	card pcsc.Card
	name string
}

func (b rig) connect(name string) session {
	card, _, err := b.client.Connect(b.Context(), name, pcsc.ShareShared, pcsc.ProtocolT1)
	require.NoError(b, err)
	return session{b, card, name}
}

// tap connects to card on a new Prox-DU.
func tap(t *testing.T, card sim.Card) session {
	b := newRig(t)
	return b.connect(b.plug(sim.NewProxDU(0), card).Names()[sim.Contactless])
}

func squeeze(text string) string { return strings.ReplaceAll(text, " ", "") }

func unhex(text string) []byte {
	data, err := hex.DecodeString(squeeze(text))
	if err != nil {
		panic(err)
	}
	return data
}

func (s session) send(format string, arguments ...any) string {
	s.Helper()
	response, err := s.card.Transmit(s.Context(), pcsc.ProtocolT1, unhex(fmt.Sprintf(format, arguments...)))
	require.NoError(s, err)
	return fmt.Sprintf("%X", response)
}

// play takes lines of "COMMAND > RESPONSE".
func (s session) play(lines ...string) {
	s.Helper()
	for _, line := range lines {
		command, response, _ := strings.Cut(line, ">")
		assert.Equal(s, squeeze(response), s.send("%s", command), command)
	}
}

func (s session) atr() string { return fmt.Sprintf("%X", s.state(s.name).ATR) }

func (s session) reset() {
	_, err := s.card.Reconnect(s.Context(), pcsc.ShareShared, pcsc.ProtocolT1, pcsc.ResetCard)
	require.NoError(s, err)
}

// open authenticates with the default key 'A' or 'B', which slots 0 and 40 hold.
func (s session) open(block int, key rune) {
	s.Helper()
	require.Equal(s, "9000", s.send("FF860000 05 0100 %02X %02X %02X", block, 0x60+key-'A', 40*(key-'A')))
}

func filled(value string, count int) string { return strings.Repeat(value, count) }
