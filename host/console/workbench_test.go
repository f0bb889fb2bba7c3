package console

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
	"cardbridge/sim"
)

const (
	verifyPIN = "00 20 00 80 08 31 32 33 34 35 36 FF FF"
	askPIN    = "00 20 00 80"
)

func (r *rig) bench() *workbench {
	b := &workbench{backend: r.config.Backend}
	r.t.Cleanup(b.close)
	return b
}

func (r *rig) send(b *workbench, text string) exchangeView {
	view, err := b.transmit(r.t.Context(), r.reader, text, true)
	require.NoError(r.t, err)
	return view
}

func TestLongAnswerIsFetchedWhole(t *testing.T) {
	r := newRig(t, "generic:piv")
	const certificate = "00CB3FFF055C035FC10500"
	view := r.send(r.bench(), certificate)
	assert.Equal(t, "9000", view.Status)
	assert.Greater(t, view.Steps, 1)
	assert.Equal(t, "Sequence", view.Tree[0].Children[0].Children[0].Name)

	view, err := r.bench().transmit(t.Context(), r.reader, certificate, false)
	require.NoError(t, err)
	assert.Equal(t, "61", view.Status[:2])
}

// fixedAnswerCard gives every command the same answer.
type fixedAnswerCard struct {
	answer []byte
	seen   []string
}

func (*fixedAnswerCard) Reset() []byte { return []byte{0x3B, 0} }

func (s *fixedAnswerCard) Transmit(_ context.Context, command []byte) ([]byte, error) {
	s.seen = append(s.seen, fmt.Sprintf("%X", command))
	return s.answer, nil
}

func TestFollowing61xxAnd6CxxAlwaysEnds(t *testing.T) {
	r := newRig(t, "generic")
	reader := sim.NewReader("odd")
	require.NoError(t, reader.Plug(r.manager))
	r.reader = "odd"
	exchange := func(command string, answer ...byte) []string {
		card := &fixedAnswerCard{answer: answer}
		reader.Insert(card)
		r.send(r.bench(), command)
		return card.seen
	}
	assert.Equal(t, []string{"00B0000000", "00B0000004"}, exchange("00B0000000", 0x6C, 4))
	assert.Len(t, exchange("00D600000111", 0x6C, 4), 1, "a command with data is never sent twice")
	assert.Len(t, exchange("00B0000000", 0x90), 1)
	endless := exchange("81CA000000", 0x61, 1)
	assert.Len(t, endless, 300)
	assert.Equal(t, "01C0000001", endless[1])
}

func TestCardThatWasGivenAPINIsLeftLocked(t *testing.T) {
	r := newRig(t, "generic:piv")
	for _, leave := range []func(*workbench){
		(*workbench).close,
		func(b *workbench) { require.NoError(t, b.disconnect(t.Context(), r.reader)) },
		func(b *workbench) { _, _ = b.reset(t.Context(), r.reader) },
	} {
		b := r.bench()
		assert.Equal(t, "00200080*", r.send(b, verifyPIN).Command)
		assert.Equal(t, "9000", r.send(b, askPIN).Status)
		leave(b)
		assert.Equal(t, "63C3", r.send(r.bench(), askPIN).Status)
	}
}

func TestWorkbenchReconnectsAfterItsCardOrReaderChanges(t *testing.T) {
	r := newRig(t, "generic:piv")
	b := r.bench()
	assert.False(t, r.send(b, askPIN).Restarted)
	r.generic.Unplug()
	require.NoError(t, r.generic.Plug(r.manager))
	assert.True(t, r.send(b, askPIN).Restarted)
	assert.False(t, r.send(b, askPIN).Restarted)
	r.generic.Remove()
	_, err := b.transmit(t.Context(), r.reader, askPIN, true)
	require.ErrorIs(t, err, pcsc.ErrNoSmartcard)
	_, err = b.transmit(t.Context(), r.reader, "00 A4 O4", true)
	assert.ErrorContains(t, err, "column 7")
}

func TestAReadersOwnStatusWordsAreExplained(t *testing.T) {
	r := newRig(t, "prox-du:mifare-1k")
	assert.Equal(t, "The reader has no key of that number", r.send(r.bench(), "FF8600000501000060F0").Meaning)
}
