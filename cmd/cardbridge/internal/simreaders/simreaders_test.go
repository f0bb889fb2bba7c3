package simreaders_test

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/cmd/cardbridge/internal/simreaders"
	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
	"cardbridge/rm"
)

type rig struct {
	*simreaders.Set
	t      *testing.T
	client pcsc.Context
}

func newRig(t *testing.T, pairs ...string) rig {
	manager := rm.New()
	t.Cleanup(func() { require.NoError(t, manager.Close()) })
	client, err := manager.EstablishContext(t.Context())
	require.NoError(t, err)
	r := rig{simreaders.New(manager), t, client}
	for want, pair := range pairs {
		id, err := r.Add(pair)
		require.NoError(t, err)
		require.Equal(t, want, id)
	}
	return r
}

// holding lists the readers that show a card.
func (r rig) holding() (names []string) {
	states, err := pcscutil.ReaderStates(r.t.Context(), r.client)
	require.NoError(r.t, err)
	for _, state := range states {
		if state.Event.Has(pcsc.StatePresent) {
			names = append(names, state.Reader)
		}
	}
	return names
}

func (r rig) send(command string) string {
	card, protocol, err := r.client.Connect(r.t.Context(), r.holding()[0], pcsc.ShareShared, pcsc.ProtocolT1)
	require.NoError(r.t, err)
	apdu, err := hex.DecodeString(command)
	require.NoError(r.t, err)
	response, err := card.Transmit(r.t.Context(), protocol, apdu)
	require.NoError(r.t, err)
	return fmt.Sprintf("%X", response)
}

func TestEveryCardWorksInEveryReader(t *testing.T) {
	require.Equal(t, []string{"generic", "prox-du", "prox-su"}, simreaders.Models())
	require.Equal(t, []string{"piv", "mifare-1k", "mifare-4k", "mifare-mini", "ultralight", "desfire", "piv-issued", "ntag213", "ntag215", "ntag216", "type4", "openpgp", "type5"}, simreaders.Cards())
	for _, model := range simreaders.Models() {
		for _, card := range simreaders.Cards() {
			r := newRig(t, model+":"+card)
			names := r.List()[0].Readers
			name, command := names[0], "FFCA000000"
			if strings.HasPrefix(card, "piv") {
				name, command = names[len(names)-1], "00A4040005A00000030800"
			} else if card == "openpgp" {
				name, command = names[len(names)-1], "00CA004F00"
			}
			assert.Equal(t, []string{name}, r.holding())
			assert.Regexp(t, "..9000$", r.send(command), "%s:%s", model, card)
		}
	}
}

func TestList(t *testing.T) {
	r := newRig(t, "Prox-DU:DESFire", "generic", "prox-su")
	require.NoError(t, r.Unplug(2))
	assert.Equal(t, []simreaders.State{
		{ID: 0, Model: "prox-du", Readers: []string{"Gemalto Prox-DU (00000001) 00 00", "Gemalto Prox-DU (00000001) 00 01"}, Plugged: true, Cards: []string{"desfire"}},
		{ID: 1, Model: "generic", Readers: []string{"cardbridge Simulated Reader 00 00"}, Plugged: true, Cards: []string{}},
		{ID: 2, Model: "prox-su", Readers: []string{"Gemalto Prox-SU (00000002) 01 00", "Gemalto Prox-SU (00000002) 01 01"}, Cards: []string{}},
	}, r.List())
}

func TestACardKeepsItsMemory(t *testing.T) {
	r := newRig(t, "prox-du:ultralight")
	require.Equal(t, "9000", r.send("FFD600040401020304"))
	require.NoError(t, r.Insert(0, "desfire"))
	require.NoError(t, r.Pull(0, "ultralight"))
	assert.Equal(t, []string{"desfire"}, r.List()[0].Cards)
	require.NoError(t, r.Unplug(0))
	require.NoError(t, r.Insert(0, "ultralight"))
	require.NoError(t, r.Plug(0))
	assert.Equal(t, "010203049000", r.send("FFB0000404"))
}

func TestTheProxSUDetectsAChangeOfSAM(t *testing.T) {
	r := newRig(t, "prox-su:mifare-1k")
	names := r.List()[0].Readers
	require.NoError(t, r.Insert(0, "piv"))
	assert.Equal(t, names, r.holding())
	require.NoError(t, r.Pull(0, "piv"))
	assert.Equal(t, names[:1], r.holding())
	require.NoError(t, r.Insert(0, "piv"))
	require.NoError(t, r.Pull(0, ""))
	assert.Empty(t, r.holding())
}

func TestErrorsNameTheChoices(t *testing.T) {
	r := newRig(t, "generic")
	_, err := r.Add("piv")
	assert.ErrorContains(t, err, "generic, prox-du, prox-su")
	_, err = r.Add("generic:mifare")
	assert.ErrorContains(t, err, "piv, mifare-1k")
	assert.ErrorContains(t, r.Pull(0, "mifare"), "piv, mifare-1k")
	assert.ErrorContains(t, r.Plug(1), "no simulated reader 1")
	assert.Len(t, r.List(), 1)
}
