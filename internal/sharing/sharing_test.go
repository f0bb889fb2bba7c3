package sharing_test

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/activity"
	"cardbridge/internal/client"
	"cardbridge/internal/sharing"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/rm"
	"cardbridge/sim"
)

type rig struct {
	*sharing.Group
	t       *testing.T
	backend pcsc.ResourceManager
	reader  *sim.Reader
}

func withRig(t *testing.T, test func(*testing.T, rig)) {
	synctest.Test(t, func(t *testing.T) {
		manager, monitor, reader := rm.New(), sharing.NewGroup(nil), sim.NewReader("reader")
		defer manager.Close()
		reader.Insert(testcard.New(testcard.BothProtocols))
		require.NoError(t, reader.Plug(manager))
		test(t, rig{monitor, t, monitor.Watch(manager), reader})
	})
}

func (r rig) connect(name string, mode pcsc.ShareMode) (pcsc.Context, pcsc.Card, error) {
	c, err := sharing.Of(r.backend).As(client.Identity{Kind: client.Console, Name: name}).EstablishContext(r.t.Context())
	require.NoError(r.t, err)
	card, _, err := c.Connect(r.t.Context(), "reader", mode, pcsc.ProtocolT1)
	return c, card, err
}

func (r rig) expect(want ...string) {
	r.t.Helper()
	synctest.Wait()
	var got []string
	for _, client := range r.Uses("reader") {
		got = append(got, fmt.Sprint(client.Name, " ", client.Role))
	}
	assert.Equal(r.t, want, got)
}

func TestHolderAndWaitersInOrder(t *testing.T) {
	withRig(t, func(t *testing.T, r rig) {
		first, a, _ := r.connect("a", pcsc.ShareShared)
		_, b, _ := r.connect("b", pcsc.ShareShared)
		_, c, _ := r.connect("c", pcsc.ShareShared)
		changed := r.Changed.Next()
		require.NoError(t, a.BeginTransaction(t.Context()))
		<-changed
		r.expect("a holding", "b connected", "c connected")

		go func() { assert.NoError(t, c.BeginTransaction(t.Context())) }()
		r.expect("a holding", "c waiting", "b connected")
		ctx, cancel := context.WithCancel(t.Context())
		go func() { _, _ = b.Transmit(ctx, pcsc.ProtocolT1, []byte{0, 0xB0, 0, 0}) }()
		r.expect("a holding", "c waiting", "b waiting")

		require.NoError(t, a.EndTransaction(t.Context(), pcsc.LeaveCard))
		r.expect("c holding", "b waiting", "a connected")
		cancel()
		require.NoError(t, first.Release())
		r.expect("c holding", "b connected")
		require.NoError(t, c.Disconnect(t.Context(), pcsc.LeaveCard))
		r.expect("b connected")
	})
}

func TestRefusedClientIsNotListed(t *testing.T) {
	withRig(t, func(t *testing.T, r rig) {
		_, _, _ = r.connect("a", pcsc.ShareExclusive)
		_, _, err := r.connect("b", pcsc.ShareShared)
		require.ErrorIs(t, err, pcsc.ErrSharingViolation)
		r.expect("a exclusive")
	})
}

func TestTransactionEndsWithItsCard(t *testing.T) {
	withRig(t, func(t *testing.T, r rig) {
		_, a, _ := r.connect("a", pcsc.ShareShared)
		require.NoError(t, a.BeginTransaction(t.Context()))
		r.reader.Insert(testcard.New(testcard.BothProtocols))
		_, b, _ := r.connect("b", pcsc.ShareShared)
		require.NoError(t, b.BeginTransaction(t.Context()))
		r.expect("b holding", "a connected")
		r.CardLeft("reader")
		r.expect("a connected", "b connected")
	})
}

func TestTraceIsMaskedAndOnlyWhileOn(t *testing.T) {
	withRig(t, func(t *testing.T, r rig) {
		_, card, _ := r.connect("a", pcsc.ShareShared)
		verify := func() {
			_, err := card.Transmit(t.Context(), pcsc.ProtocolT1, []byte{0, 0x20, 0, 0x80, 2, '1', '2'})
			require.NoError(t, err)
		}
		var traced []string
		verify()
		stop := r.Trace(func(e activity.Exchange) { traced = append(traced, e.Client+" "+e.Command) })
		verify()
		stop()
		verify()
		assert.Equal(t, []string{"a 00200080*"}, traced)
	})
}
