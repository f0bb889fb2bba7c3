package console

import (
	"encoding/hex"
	"slices"
	"strings"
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
	require.Len(r.t, view.Outcomes, 1)
	return *view.Outcomes[0].Exchange
}

func TestLongAnswerIsFetchedWhole(t *testing.T) {
	r := newRig(t, "generic:piv")
	const certificate = "00CB3FFF055C035FC10500"
	view := r.send(r.bench(), certificate)
	assert.Equal(t, "9000", view.Status)
	assert.Greater(t, view.Steps, 1)
	assert.Equal(t, "Sequence", view.Tree[0].Children[0].Children[0].Name)

	unfollowed, err := r.bench().transmit(t.Context(), r.reader, certificate, false)
	require.NoError(t, err)
	assert.Equal(t, "61", unfollowed.Outcomes[0].Exchange.Status[:2])
}

func TestPastedLinesAreSeparateCommands(t *testing.T) {
	r := newRig(t, "generic:piv")
	view, err := r.bench().transmit(t.Context(), r.reader, verifyPIN+"\r\n"+askPIN+"\nreset\n"+askPIN+"\n", true)
	require.NoError(t, err)
	require.Len(t, view.Outcomes, 4)
	assert.Equal(t, "00200080*", view.Outcomes[0].Exchange.Command)
	assert.Equal(t, "9000", view.Outcomes[1].Exchange.Status)
	assert.Regexp(t, "^3B", view.Outcomes[2].ATR)
	assert.Equal(t, "63C3", view.Outcomes[3].Exchange.Status)
}

func TestNothingOfADoubtfulPasteIsSent(t *testing.T) {
	r := newRig(t, "generic:piv")
	const wrongPIN = "00 20 00 80 08 31 31 31 31 31 31 FF FF\n"
	for text, want := range map[string]string{
		wrongPIN + "00 A4 04 00 05 A0\n00 00 03 08": "line 2: this line and the next line look like one APDU",
		wrongPIN + "00 2O":                          "Nothing was sent",
		strings.Repeat(wrongPIN, maxSteps+1):        "cardbridge send FILE",
		"// nothing":                                "there is no command",
	} {
		_, err := r.bench().transmit(t.Context(), r.reader, text, true)
		require.ErrorContains(t, err, want)
	}
	assert.Equal(t, "63C3", r.send(r.bench(), askPIN).Status)
}

func TestAPasteThatFailsHalfwaySaysWhatWasSent(t *testing.T) {
	r := newRig(t, "generic:piv")
	r.generic.QueueFault(sim.Fault{})
	r.generic.QueueFault(sim.Fault{Err: pcsc.ErrNotTransacted})
	view, err := r.bench().transmit(t.Context(), r.reader, askPIN+"\n"+askPIN+"\n"+verifyPIN, true)
	require.NoError(t, err)
	assert.Len(t, view.Outcomes, 1)
	assert.Regexp(t, "^line 2: .*\nThe commands before it were sent", view.Problem)
	assert.Equal(t, "63C3", r.send(r.bench(), askPIN).Status)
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

func TestALogsOwnGetResponsesMakeOneAnswer(t *testing.T) {
	r := newRig(t, "generic:piv")
	const certificate, fetch = "00CB3FFF055C035FC10500", "\n00C0000000"
	b := r.bench()
	want := r.send(b, certificate)
	require.Len(t, want.Certificates, 1)
	for fetches := 1; fetches < want.Steps; fetches++ {
		got := r.send(b, certificate+strings.Repeat(fetch, fetches))
		got.Took = want.Took
		assert.Equal(t, want, got, fetches)
	}

	// One at a time, the parts have no tree until the last has come.
	for i, command := range append([]string{certificate}, slices.Repeat([]string{fetch}, want.Steps-1)...) {
		view, err := b.transmit(t.Context(), r.reader, command, false)
		require.NoError(t, err)
		got := view.Outcomes[0].Exchange
		assert.Equal(t, 256*i, got.Earlier)
		if i < want.Steps-1 {
			assert.Empty(t, got.Tree)
		} else {
			assert.Equal(t, want.Tree, got.Tree)
			assert.Equal(t, want.Certificates, got.Certificates)
		}
	}
}

func TestAFragmentHasNoTree(t *testing.T) {
	for exchange, hasTree := range map[string]bool{
		"00B0000000 9000": true, "00B0810000 9000": true, "00B0010000 9000": false, "00B0812000 9000": false,
		"00CA000000 6110": false, "9060000000 91AF": false, "90AF000000 9100": false,
	} {
		both, err := hex.DecodeString(strings.Replace(exchange, " ", "0401AA", 1))
		require.NoError(t, err)
		assert.Equal(t, hasTree, describeExchange(both[:5], both[5:]).Tree != nil, exchange)
	}
}

func TestAFailedGetResponseIsNamedByItsLine(t *testing.T) {
	r := newRig(t, "generic:piv")
	r.generic.QueueFault(sim.Fault{})
	r.generic.QueueFault(sim.Fault{Err: pcsc.ErrNotTransacted})
	view, err := r.bench().transmit(t.Context(), r.reader, "00CB3FFF055C035FC10500\n00C0000000", true)
	require.NoError(t, err)
	assert.Equal(t, []outcomeView{}, view.Outcomes)
	assert.Regexp(t, "^line 2: ", view.Problem)
}
