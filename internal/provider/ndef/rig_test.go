package ndef

import (
	"bytes"
	"context"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
	"cardbridge/sim"
)

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

var shortURL = Encode([]Record{URLRecord("https://example.com/")})

// messageOf returns a message of exactly size bytes, of which no two neighbours are the same.
func messageOf(size int, seed byte) []byte {
	header := []byte{0xD5, 0, byte(size - 3)}
	if n := size - 6; size > 258 {
		header = []byte{0xC5, 0, 0, byte(n >> 16), byte(n >> 8), byte(n)}
	}
	for len(header) < size {
		header = append(header, seed+byte(len(header)%251))
	}
	return header
}

// tap is one stay of a card on a reader. It records the commands, and can pull the card.
type tap struct {
	pcsc.Card
	Tag
	card sim.Card
	sent [][]byte
	// pullAt is the number of commands that the card answers, or zero for all.
	pullAt int
	// lastArrives makes the card carry out the command whose answer is lost.
	lastArrives bool
	resets      int
}

func present(t testing.TB, card sim.Card) *tap {
	p := &tap{card: card}
	var err error
	p.Tag, err = Open(t.Context(), p, pcsc.ProtocolT1, card.Reset())
	require.NoError(t, err)
	return p
}

func (p *tap) Transmit(ctx context.Context, _ pcsc.Protocol, command []byte) ([]byte, error) {
	if p.pullAt > 0 && len(p.sent) >= p.pullAt {
		if p.lastArrives {
			p.lastArrives = false
			_, _ = p.card.Transmit(ctx, command)
		}
		return nil, pcsc.ErrRemovedCard
	}
	p.sent = append(p.sent, bytes.Clone(command))
	return p.card.Transmit(ctx, command)
}

func (p *tap) Status(context.Context) (pcsc.Status, error) { return pcsc.Status{}, nil }

func (p *tap) Reconnect(_ context.Context, _ pcsc.ShareMode, protocol pcsc.Protocol, _ pcsc.Disposition) (pcsc.Protocol, error) {
	p.resets++
	p.card.Reset()
	return protocol, nil
}

func (p *tap) writes() (commands [][]byte) {
	for _, command := range p.sent {
		if command[1] == insUpdate || command[1] == insUpdateODO {
			commands = append(commands, command)
		}
	}
	return commands
}

func read(t testing.TB, card sim.Card) []byte {
	t.Helper()
	message, err := present(t, card).Read(t.Context())
	require.NoError(t, err)
	return message
}

func write(t testing.TB, card sim.Card, message []byte) sim.Card {
	t.Helper()
	require.NoError(t, present(t, card).Write(t.Context(), message, true))
	return card
}

// refuses checks that a write fails with want, and that it changes nothing.
func refuses(t *testing.T, card sim.Card, message []byte, overwrite bool, want error) {
	t.Helper()
	p := present(t, card)
	require.ErrorIs(t, p.Write(t.Context(), message, overwrite), want)
	require.Empty(t, p.writes())
}

// play sends commands that must succeed, and returns the data of the last answer in hex.
func play(t testing.TB, card sim.Card, commands ...string) (data string) {
	t.Helper()
	for _, command := range commands {
		response, err := card.Transmit(t.Context(), unhex(command))
		require.NoError(t, err)
		var ok bool
		data, ok = strings.CutSuffix(fmt.Sprintf("%X", response), "9000")
		require.True(t, ok, "%s gave %X", command, response)
	}
	return data
}
