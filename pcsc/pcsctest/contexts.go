package pcsctest

import (
	"context"
	"strings"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
)

var contextBehaviours = []behaviour{
	{"lists the reader", func(f *fixture) {
		names, err := f.context().ListReaders(f.ctx)
		require.NoError(f, err)
		assert.Contains(f, names, f.rig.Reader)
	}},
	{"a released context is invalid", func(f *fixture) {
		c := f.context()
		card := f.connectIn(c, pcsc.ShareShared)
		require.NoError(f, c.Release())
		_, listErr := c.ListReaders(f.ctx)
		_, _, connectErr := c.Connect(f.ctx, f.rig.Reader, pcsc.ShareShared, anyProtocol)
		for _, err := range []error{listErr, connectErr, c.GetStatusChange(f.ctx, nil, 0), send(f.ctx, card, 1), c.Release()} {
			assert.ErrorIs(f, err, pcsc.ErrInvalidHandle)
		}
	}},
	{"a name that is not quite the reader's is unknown", func(f *fixture) {
		for _, name := range []string{"", "nobody", f.rig.Reader + "\x00", f.rig.Reader + strings.Repeat(" ", 200), `\xff`} {
			c := f.context()
			_, _, err := c.Connect(f.ctx, name, pcsc.ShareShared, anyProtocol)
			assert.ErrorIs(f, err, pcsc.ErrUnknownReader, "%q", name)
			assert.ErrorIs(f, c.GetStatusChange(f.ctx, []pcsc.ReaderState{{Reader: name}}, 0), pcsc.ErrUnknownReader, "%q", name)
		}
	}},
	{"a wait ends only if the state that the caller passed is wrong", func(f *fixture) {
		c, count := f.context(), f.await(pcsc.StatePresent).Event.Count()
		check := func(actual pcsc.State, changes map[pcsc.State]bool) {
			for believed, changed := range changes {
				states := f.states(believed)
				want, wantErr := actual.WithCount(count), error(pcsc.ErrTimeout)
				if changed {
					want, wantErr = want|pcsc.StateChanged, nil
				}
				assert.ErrorIs(f, c.GetStatusChange(f.ctx, states, 0), wantErr, "believing %#x", believed)
				assert.Equal(f, want, states[0].Event, "believing %#x", believed)
				assert.Equal(f, testcard.BothProtocols, states[0].ATR)
			}
		}
		const present, inUse, exclusive = pcsc.StatePresent, pcsc.StateInUse, pcsc.StateExclusive
		check(present, map[pcsc.State]bool{
			pcsc.StateUnaware: true, pcsc.StateEmpty: true, pcsc.StateUnavailable: true, pcsc.StateUnknown: true,
			present: false, present | inUse: true, present | exclusive: true, present | pcsc.StateMute: true,
			present | pcsc.StateUnpowered: false, present.WithCount(count): false, present.WithCount(count + 1): true,
		})
		card := f.shared()
		check(present|inUse, map[pcsc.State]bool{present: false, present | inUse: false, present | exclusive: true})
		_, err := card.Reconnect(f.ctx, pcsc.ShareExclusive, anyProtocol, pcsc.LeaveCard)
		require.NoError(f, err)
		check(present|exclusive, map[pcsc.State]bool{present: false, present | inUse: true, present | exclusive: false})
	}},
	{"ignored readers are not waited for", func(f *fixture) {
		states := []pcsc.ReaderState{{Reader: "nobody", Current: pcsc.StateIgnore}}
		require.NoError(f, f.context().GetStatusChange(f.ctx, states, pcsc.Infinite))
		assert.Equal(f, pcsc.StateIgnore, states[0].Event)
		assert.NoError(f, f.context().GetStatusChange(f.ctx, nil, pcsc.Infinite))
	}},
	{"a wait times out", func(f *fixture) {
		assert.ErrorIs(f, f.context().GetStatusChange(f.ctx, f.states(pcsc.StatePresent), 5*time.Millisecond), pcsc.ErrTimeout)
	}},
	{"the pseudo-reader has a count", func(f *fixture) {
		c, states := f.context(), []pcsc.ReaderState{{Reader: pcsc.PnPNotification}}
		require.ErrorIs(f, c.GetStatusChange(f.ctx, states, 0), pcsc.ErrTimeout)
		count := states[0].Event.Count()
		require.NotZero(f, count)
		states[0].Current = states[0].Event
		require.ErrorIs(f, c.GetStatusChange(f.ctx, states, time.Millisecond), pcsc.ErrTimeout)
		states[0].Current = pcsc.StateUnaware.WithCount(count + 1)
		require.NoError(f, c.GetStatusChange(f.ctx, states, pcsc.Infinite))
		assert.Equal(f, pcsc.StateChanged.WithCount(count), states[0].Event)
	}},
	{"a wait can be cancelled however early", func(f *fixture) {
		c := f.context()
		for range 100 {
			wait := f.blocked(func(ctx context.Context) error {
				return c.GetStatusChange(ctx, f.states(pcsc.StatePresent), pcsc.Infinite)
			})
			require.ErrorIs(f, wait.aborted(), pcsc.ErrCancelled)
		}
		assert.NoError(f, send(f.ctx, f.connectIn(c, pcsc.ShareShared), 1))
	}},
	{"a waiting context holds no card, and its release frees everything", func(f *fixture) {
		c := f.context()
		wait := f.blocked(func(ctx context.Context) error {
			return c.GetStatusChange(ctx, f.states(pcsc.StatePresent), pcsc.Infinite)
		})
		f.connectIn(c, pcsc.ShareExclusive)
		require.NoError(f, c.Release())
		require.ErrorIs(f, <-wait.result, pcsc.ErrCancelled)
		assert.NoError(f, f.connectError(pcsc.ShareExclusive, anyProtocol))
	}},
}
