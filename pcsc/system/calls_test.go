package system

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/standin"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/sim"
)

// calls counts the native calls that do makes, and those that follow it within a minute.
func (m *machine) calls(do func()) int {
	time.Sleep(time.Minute)
	before, _ := m.Usage()
	do()
	time.Sleep(time.Minute)
	after, _ := m.Usage()
	return after - before
}

// Over Remote Desktop each WinSCard call is a round trip, so this file holds their number.
func TestWinSCardCallsForCommands(t *testing.T) {
	inBubble(t, standin.Windows, func(m *machine) {
		m.insert()
		card := m.shared(m.manager)
		sendTen := func() {
			for range 10 {
				m.send(card, logIn)
				time.Sleep(burstGap / 2)
			}
		}
		assert.Equal(m, 3, m.calls(func() { m.send(card, logIn) }))
		assert.Equal(m, 12, m.calls(sendTen))
		assert.Equal(m, 12, m.calls(func() {
			require.NoError(m, card.BeginTransaction(m.Context()))
			sendTen()
			require.NoError(m, card.EndTransaction(m.Context(), pcsc.LeaveCard))
		}))
		_, err := card.Reconnect(m.Context(), pcsc.ShareExclusive, pcsc.ProtocolT1, pcsc.LeaveCard)
		require.NoError(m, err)
		assert.Equal(m, 10, m.calls(sendTen))
	})
}

func TestWinSCardCallsForListingsAndWaits(t *testing.T) {
	inBubble(t, standin.Windows, func(m *machine) {
		c := m.context(m.manager)
		list := func() {
			_, err := c.ListReaders(m.Context())
			require.NoError(m, err)
		}
		assert.Equal(m, 1, m.calls(list))

		states := []pcsc.ReaderState{{Reader: readerName}}
		assert.Equal(m, 1, m.calls(func() { require.NoError(m, c.GetStatusChange(m.Context(), states, 0)) }))
		states[0].Current = states[0].Event
		assert.Equal(m, 2, m.calls(func() {
			require.ErrorIs(m, c.GetStatusChange(m.Context(), states, time.Second), pcsc.ErrTimeout)
		}))
		awaitChange := func(change func()) int {
			for i := range states {
				states[i].Current = states[i].Event
			}
			return m.calls(func() {
				done := m.wait(c, states)
				change()
				require.NoError(m, <-done)
			})
		}
		assert.Equal(m, 2, awaitChange(func() { m.insert() }))
		assert.Equal(m, (pcsc.StatePresent | pcsc.StateChanged).WithCount(1), states[0].Event)
		assert.Equal(m, testcard.BothProtocols, states[0].ATR)

		states = append(states, pcsc.ReaderState{Reader: pcsc.PnPNotification})
		assert.Equal(m, 3, awaitChange(m.reader.Remove))
		assert.Equal(m, (pcsc.StateEmpty | pcsc.StateChanged).WithCount(2), states[0].Event)
		assert.Equal(m, 5, awaitChange(func() { require.NoError(m, sim.NewReader("second").Plug(m.readers)) }))

		// A listing during a wait needs a second context, but only the first time.
		assert.Equal(m, 3+1+1, awaitChange(func() { list(); m.insert() }))
		assert.Equal(m, 3+1, awaitChange(func() { list(); m.reader.Remove() }))
	})
}

func TestAWaitIsNotMisledByTheLastListing(t *testing.T) {
	inBubble(t, standin.Windows, func(m *machine) {
		c := m.context(m.manager)
		query := func(name string) error { return c.GetStatusChange(m.Context(), []pcsc.ReaderState{{Reader: name}}, 0) }
		require.NoError(m, query(readerName))
		second := sim.NewReader("second")
		require.NoError(m, second.Plug(m.readers))
		done := m.wait(c, []pcsc.ReaderState{{Reader: readerName, Current: pcsc.StateEmpty}})
		assert.Zero(m, m.callsInAMinute())
		m.insert()
		require.NoError(m, <-done)
		require.NoError(m, query("second"))
		second.Unplug()
		assert.ErrorIs(m, query("second"), pcsc.ErrUnknownReader)
	})
}

func TestABurstDelaysOnlyOtherProgramsAndNotForLong(t *testing.T) {
	inBubble(t, standin.Windows, func(m *machine) {
		m.insert()
		card, ours, outsider := m.shared(m.manager), m.shared(m.manager), m.shared(m.program())
		delay := func(other pcsc.Card) time.Duration {
			start := time.Now()
			require.NoError(m, other.BeginTransaction(m.Context()))
			require.NoError(m, other.EndTransaction(m.Context(), pcsc.LeaveCard))
			return time.Since(start)
		}
		m.send(card, logIn)
		assert.Zero(m, delay(ours))
		m.send(card, logIn)
		assert.Equal(m, burstGap, delay(outsider))

		const pause = 30 * time.Millisecond
		m.send(card, logIn)
		delayed := make(chan time.Duration, 1)
		go func() { delayed <- delay(outsider) }()
		for range 100 {
			time.Sleep(pause)
			m.send(card, logIn)
		}
		assert.InDelta(m, maxBurst, <-delayed, float64(pause))
	})
}

func TestACommandAfterABurstCanStillBeCancelled(t *testing.T) {
	inBubble(t, standin.Windows, func(m *machine) {
		chip := m.insert()
		card, outsider := m.shared(m.manager), m.shared(m.program())
		m.send(card, logIn)
		require.NoError(m, outsider.BeginTransaction(m.Context()))
		ctx, cancel := context.WithTimeout(m.Context(), time.Minute)
		defer cancel()
		_, err := card.Transmit(ctx, pcsc.ProtocolT1, nativeWait)
		require.ErrorIs(m, err, pcsc.ErrCancelled)
		require.NoError(m, outsider.EndTransaction(m.Context(), pcsc.LeaveCard))
		synctest.Wait()
		assert.Equal(m, [][]byte{logIn}, chip.Seen())

		m.send(card, logIn)
		m.reader.Remove()
		assert.ErrorIs(m, card.BeginTransaction(m.Context()), pcsc.ErrRemovedCard)
	})
}
