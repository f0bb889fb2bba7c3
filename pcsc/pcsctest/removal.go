package pcsctest

import (
	"context"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
)

var removalBehaviours = []behaviour{
	{"a waiter sees the card go and come, and the count rise", func(f *fixture) {
		before := f.await(pcsc.StatePresent).Event
		c, states := f.context(), f.states(before)
		wait := f.blocked(func(ctx context.Context) error { return c.GetStatusChange(ctx, states, pcsc.Infinite) })
		f.remove()
		require.NoError(f, <-wait.result)
		assert.Equal(f, (pcsc.StateEmpty | pcsc.StateChanged).WithCount(before.Count()+1), states[0].Event)
		assert.Empty(f, states[0].ATR)

		f.insert(testcard.BothProtocols)
		states[0].Current = pcsc.StateEmpty
		require.NoError(f, c.GetStatusChange(f.ctx, states, pcsc.Infinite))
		assert.Equal(f, (pcsc.StatePresent | pcsc.StateChanged).WithCount(before.Count()+2), states[0].Event)
	}},
	{"a connection never reaches or resets the next card", func(f *fixture) {
		a, b := f.shared(), f.shared()
		require.NoError(f, b.BeginTransaction(f.ctx))
		f.insert(testcard.BothProtocols)
		_, statusErr := a.Status(f.ctx)
		for _, err := range []error{send(f.ctx, a, 1), statusErr, a.BeginTransaction(f.ctx), b.EndTransaction(f.ctx, pcsc.ResetCard)} {
			assert.ErrorIs(f, err, pcsc.ErrRemovedCard)
		}
		assert.Empty(f, f.card.Seen())
		_, err := a.Reconnect(f.ctx, pcsc.ShareShared, anyProtocol, pcsc.LeaveCard)
		require.NoError(f, err)
		f.logIn(a)
		require.NoError(f, b.Disconnect(f.ctx, pcsc.ResetCard))
		assert.True(f, f.loggedIn())
	}},
	{"a removal ends the transaction of an idle holder", func(f *fixture) {
		holder, other := f.shared(), f.shared()
		require.NoError(f, holder.BeginTransaction(f.ctx))
		waiting := f.blocked(other.BeginTransaction)
		f.remove()
		assert.ErrorIs(f, <-waiting.result, pcsc.ErrRemovedCard)
	}},
	{"only a direct connection needs no card", func(f *fixture) {
		f.remove()
		assert.ErrorIs(f, f.connectError(pcsc.ShareShared, anyProtocol), pcsc.ErrNoSmartcard)
		card := f.connectIn(f.context(), pcsc.ShareDirect)
		status, err := card.Status(f.ctx)
		require.NoError(f, err)
		assert.Equal(f, pcsc.CardAbsent, status.State)
		assert.ErrorIs(f, send(f.ctx, card, 1), pcsc.ErrNoSmartcard)
	}},
	{"a T=0 card's status words come back as they are", func(f *fixture) {
		f.insert(testcard.OnlyT0)
		assert.ErrorIs(f, f.connectError(pcsc.ShareShared, pcsc.ProtocolT1), pcsc.ErrProtoMismatch)
		card := f.shared()
		commands := [][]byte{{0xC0, testcard.InsSelect, 0, 0, 2, 0x3F, 0}, {0xC0, testcard.InsRead, 0, 0, 0}}
		for i, want := range [][]byte{{0x61, 0x14}, {0x6C, 0x10}} {
			response, err := card.Transmit(f.ctx, pcsc.ProtocolT0, commands[i])
			require.NoError(f, err)
			assert.Equal(f, want, response)
		}
		assert.Equal(f, commands, f.card.Seen())
	}},
}
