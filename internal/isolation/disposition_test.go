package isolation

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/client"
	"cardbridge/pcsc"
	"cardbridge/rm"
	"cardbridge/sim"
)

type admitAll struct{}

func (admitAll) AdmitCommand([]byte) error { return nil }
func (admitAll) AdmitControl([]byte) error { return nil }
func (admitAll) Unwrapped() (bool, bool)   { return false, false }
func (admitAll) Answered([]byte)           {}
func (admitAll) Interrupted(bool)          {}

func TestWakingATagCostsASiteNothing(t *testing.T) {
	ctx, manager, reader, tracker := t.Context(), rm.New(), sim.NewReader("Reader"), &Tracker{}
	t.Cleanup(func() { require.NoError(t, manager.Close()) })
	reader.Insert(sim.NewNTAG213())
	require.NoError(t, reader.Plug(manager))
	connect := func(who client.Identity, consent *Consent) pcsc.Card {
		c, err := manager.EstablishContext(ctx)
		require.NoError(t, err)
		card, _, err := tracker.Connector(c, who, consent).Connect(ctx, "Reader", pcsc.ShareShared, pcsc.ProtocolT1)
		require.NoError(t, err)
		return card
	}
	site := connect(client.Identity{Kind: client.Site, Page: &client.Page{Origin: "https://a.example"}}, &Consent{
		KeepsState: func() bool { return false }, Filter: admitAll{}, OnRevoke: func(func()) func() { return func() {} },
	})
	tags := connect(client.Identity{Kind: client.Tags}, nil)
	wake := func() error {
		require.NoError(t, tags.BeginTransaction(ctx))
		_, err := tags.Reconnect(ctx, pcsc.ShareShared, pcsc.ProtocolT1, pcsc.ResetCard)
		require.NoError(t, tags.EndTransaction(ctx, pcsc.LeaveCard))
		return err
	}
	readPage := func() error {
		_, err := site.Transmit(ctx, pcsc.ProtocolT1, []byte{0xFF, 0xB0, 0, 4, 4})
		return err
	}
	require.NoError(t, wake())
	assert.NoError(t, readPage(), "a site without state does not hear of the reset")
	assert.ErrorIs(t, wake(), pcsc.ErrSharingViolation)
	assert.NoError(t, readPage(), "a site with state is not reset")
}
