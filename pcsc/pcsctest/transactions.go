package pcsctest

import (
	"context"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
)

var transactionBehaviours = []behaviour{
	{"transactions and commands are served in order", func(f *fixture) {
		holder, cards := f.shared(), []pcsc.Card{f.shared(), f.shared(), f.shared(), f.shared()}
		require.NoError(f, holder.BeginTransaction(f.ctx))
		want := [][]byte{echo(9)}
		var waiters []*waiter
		for i, card := range cards {
			want = append(want, echo(byte(i)))
			waiters = append(waiters, f.blocked(func(ctx context.Context) error {
				if i%2 == 0 {
					assert.NoError(f, card.BeginTransaction(ctx))
					defer func() { assert.NoError(f, card.EndTransaction(ctx, pcsc.LeaveCard)) }()
				}
				return send(ctx, card, byte(i))
			}))
		}
		require.NoError(f, send(f.ctx, holder, 9))
		require.NoError(f, holder.EndTransaction(f.ctx, pcsc.LeaveCard))
		for _, w := range waiters {
			require.NoError(f, <-w.result)
		}
		assert.Equal(f, want, f.card.Seen())
	}},
	{"transactions nest", func(f *fixture) {
		holder, other := f.shared(), f.shared()
		require.NoError(f, holder.BeginTransaction(f.ctx))
		require.NoError(f, holder.BeginTransaction(f.ctx))
		waiting := f.blocked(func(ctx context.Context) error { return send(ctx, other, 2) })
		require.NoError(f, holder.EndTransaction(f.ctx, pcsc.LeaveCard))
		require.NoError(f, send(f.ctx, holder, 1))
		require.NoError(f, holder.EndTransaction(f.ctx, pcsc.LeaveCard))
		require.NoError(f, <-waiting.result)
		assert.Equal(f, [][]byte{echo(1), echo(2)}, f.card.Seen())
	}},
	{"only the holder can end a transaction or touch the reader", func(f *fixture) {
		holder, other := f.shared(), f.shared()
		f.logIn(holder)
		assert.ErrorIs(f, other.EndTransaction(f.ctx, pcsc.ResetCard), pcsc.ErrNotTransacted)
		require.NoError(f, holder.BeginTransaction(f.ctx))
		_, controlErr := other.Control(f.ctx, 1, nil)
		_, attributeErr := other.GetAttribute(f.ctx, attrFriendlyName)
		for _, err := range []error{other.EndTransaction(f.ctx, pcsc.ResetCard), controlErr, attributeErr, other.SetAttribute(f.ctx, 1, []byte{1})} {
			assert.ErrorIs(f, err, pcsc.ErrSharingViolation)
		}
		require.NoError(f, other.Disconnect(f.ctx, pcsc.LeaveCard))
		require.NoError(f, holder.EndTransaction(f.ctx, pcsc.EjectCard))
		assert.True(f, f.loggedIn())
	}},
	{"whatever waits for a transaction can be cancelled", func(f *fixture) {
		for _, manager := range []pcsc.ResourceManager{f.rig.Manager, f.rig.Outsider} {
			holder, c := f.connectIn(f.contextOf(manager), pcsc.ShareShared), f.context()
			card := f.connectIn(c, pcsc.ShareShared)
			require.NoError(f, holder.BeginTransaction(f.ctx))
			f.logIn(holder)
			f.card.Seen()
			for i, call := range []func(context.Context) error{
				func(ctx context.Context) error { return send(ctx, card, 1) },
				func(ctx context.Context) error { _, err := card.Status(ctx); return err },
				func(ctx context.Context) error {
					_, err := card.Reconnect(ctx, pcsc.ShareShared, anyProtocol, pcsc.ResetCard)
					return err
				},
				func(ctx context.Context) error {
					_, _, err := c.Connect(ctx, f.rig.Reader, pcsc.ShareShared, anyProtocol)
					return err
				},
				card.BeginTransaction,
				card.BeginTransaction,
				func(ctx context.Context) error { return card.Disconnect(ctx, pcsc.ResetCard) },
			} {
				require.ErrorIs(f, f.blocked(call).aborted(), pcsc.ErrCancelled, "call %d", i)
			}
			_, err := c.ListReaders(f.ctx)
			require.NoError(f, err)
			require.NoError(f, holder.EndTransaction(f.ctx, pcsc.LeaveCard))
			require.NoError(f, send(f.ctx, card, 2))
			require.NoError(f, send(f.ctx, holder, 3), "an abandoned transaction was left open")
			assert.Equal(f, [][]byte{echo(2), echo(3)}, f.card.Seen())
			assert.True(f, f.loggedIn())
		}
	}},
	{"a release ends the wait for another program", func(f *fixture) {
		holder, c := f.connectIn(f.contextOf(f.rig.Outsider), pcsc.ShareShared), f.context()
		first, second := f.connectIn(c, pcsc.ShareShared), f.connectIn(c, pcsc.ShareShared)
		require.NoError(f, holder.BeginTransaction(f.ctx))
		beginning := f.blocked(first.BeginTransaction)
		sending := f.blocked(func(ctx context.Context) error { return send(ctx, second, 1) })
		require.NoError(f, c.Release())
		assert.ErrorIs(f, <-beginning.result, pcsc.ErrInvalidHandle)
		assert.ErrorIs(f, <-sending.result, pcsc.ErrInvalidHandle)
		require.NoError(f, holder.EndTransaction(f.ctx, pcsc.LeaveCard))
		require.NoError(f, send(f.ctx, f.shared(), 2))
		assert.Equal(f, [][]byte{echo(2)}, f.card.Seen())
	}},
	{"ending with a reset tells every connection", func(f *fixture) {
		for _, disposition := range []pcsc.Disposition{pcsc.ResetCard, pcsc.UnpowerCard} {
			holder, other := f.shared(), f.shared()
			require.NoError(f, holder.BeginTransaction(f.ctx))
			f.logIn(holder)
			waiting := f.blocked(other.BeginTransaction)
			require.NoError(f, holder.EndTransaction(f.ctx, disposition))
			assert.ErrorIs(f, <-waiting.result, pcsc.ErrResetCard)
			assert.ErrorIs(f, send(f.ctx, holder, 1), pcsc.ErrResetCard)
			assert.False(f, f.loggedIn())
		}
	}},
	{"the outer transaction ends even after a reset", func(f *fixture) {
		holder := f.shared()
		require.NoError(f, holder.BeginTransaction(f.ctx))
		require.NoError(f, holder.BeginTransaction(f.ctx))
		require.NoError(f, holder.EndTransaction(f.ctx, pcsc.ResetCard))
		assert.ErrorIs(f, holder.EndTransaction(f.ctx, pcsc.LeaveCard), pcsc.ErrResetCard)
		assert.ErrorIs(f, send(f.ctx, holder, 1), pcsc.ErrResetCard)
		assert.NoError(f, send(f.ctx, f.connectIn(f.contextOf(f.rig.Outsider), pcsc.ShareShared), 2))
	}},
	{"disconnecting ends a transaction with the given disposition", func(f *fixture) {
		holder, other := f.shared(), f.shared()
		require.NoError(f, holder.BeginTransaction(f.ctx))
		f.logIn(holder)
		waiting := f.blocked(func(ctx context.Context) error { return send(ctx, other, 1) })
		require.NoError(f, holder.Disconnect(f.ctx, pcsc.LeaveCard))
		require.NoError(f, <-waiting.result)
		assert.True(f, f.loggedIn())
	}},
	{"a holder that goes away has the card reset before the next is served", func(f *fixture) {
		c, other := f.context(), f.shared()
		holder := f.connectIn(c, pcsc.ShareShared)
		require.NoError(f, holder.BeginTransaction(f.ctx))
		f.logIn(holder)
		waiting := f.blocked(func(ctx context.Context) error { return send(ctx, other, 1) })
		require.NoError(f, c.Release())
		assert.ErrorIs(f, <-waiting.result, pcsc.ErrResetCard)
		assert.False(f, f.loggedIn())
	}},
}
