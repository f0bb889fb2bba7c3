package system

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/standin"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/pcsc/pcsctest"
	"cardbridge/sim"
)

var (
	logIn      = []byte{0, testcard.InsLogIn, 0, 0}
	nativeWait = []byte{0, testcard.InsAsk, 0, 0}
	ok         = []byte{0x90, 0}
)

func inBubble(t *testing.T, system standin.System, test func(*machine)) {
	synctest.Test(t, func(t *testing.T) { test(newMachine(t, system)) })
}

func (m *machine) send(card pcsc.Card, command []byte) []byte {
	response, err := card.Transmit(m.Context(), pcsc.ProtocolT1, command)
	require.NoError(m, err)
	return response
}

// wait starts a status wait, and returns once it blocks.
func (m *machine) wait(c pcsc.Context, states []pcsc.ReaderState) <-chan error {
	done := make(chan error, 1)
	go func() { done <- c.GetStatusChange(m.Context(), states, pcsc.Infinite) }()
	time.Sleep(time.Minute)
	require.Empty(m, done)
	return done
}

func (m *machine) callsInAMinute() int {
	synctest.Wait()
	before, _ := m.Usage()
	time.Sleep(time.Minute)
	after, _ := m.Usage()
	return after - before
}

func TestBehaviour(t *testing.T) {
	onBothSystems(t, func(t *testing.T, system standin.System) {
		m := newMachine(t, system)
		pcsctest.Run(t, pcsctest.Rig{Manager: m.manager, Outsider: m.program(), Reader: readerName, Insert: func(card pcsctest.Card) func() {
			m.reader.Insert(card)
			return m.reader.Remove
		}})
	})
}

func TestAnIdleTransactionIsKeptAlive(t *testing.T) {
	inBubble(t, standin.Windows, func(m *machine) {
		chip, card := m.insert(), m.shared(m.manager)
		assert.Zero(m, m.callsInAMinute(), "before the transaction")
		require.NoError(m, card.BeginTransaction(m.Context()))
		m.send(card, logIn)
		time.Sleep(8 * time.Second)
		assert.Equal(m, ok, m.send(card, nativeWait))
		_, err := card.Reconnect(m.Context(), pcsc.ShareShared, pcsc.ProtocolT1, pcsc.LeaveCard)
		require.NoError(m, err)
		assert.InDelta(m, 30, m.callsInAMinute(), 1)
		assert.Equal(m, ok, m.send(card, nativeWait))
		assert.Equal(m, [][]byte{logIn, nativeWait, nativeWait}, chip.Seen())
		require.NoError(m, card.EndTransaction(m.Context(), pcsc.LeaveCard))
		assert.Zero(m, m.callsInAMinute(), "after it")

		// Check that the stand-in does reset the card when there is no keep-alive.
		m.behaviour.resetsIdle = false
		require.NoError(m, card.BeginTransaction(m.Context()))
		time.Sleep(8 * time.Second)
		_, err = card.Transmit(m.Context(), pcsc.ProtocolT1, nativeWait)
		assert.ErrorIs(m, err, pcsc.ErrResetCard)
	})
}

func TestTheKeepAliveEndsWithTheCardOrTheConnection(t *testing.T) {
	inBubble(t, standin.Windows, func(m *machine) {
		for _, end := range []func(pcsc.Card){
			func(card pcsc.Card) { require.NoError(m, card.Disconnect(m.Context(), pcsc.LeaveCard)) },
			func(pcsc.Card) { m.reader.Remove() },
		} {
			m.insert()
			card := m.shared(m.manager)
			require.NoError(m, card.BeginTransaction(m.Context()))
			end(card)
			time.Sleep(keepAliveInterval)
			assert.Zero(m, m.callsInAMinute())
		}
	})
}

func TestTheServiceStopsWithTheLastReader(t *testing.T) {
	inBubble(t, standin.Windows, func(m *machine) {
		m.insert()
		old, card := m.context(m.manager), m.shared(m.manager)
		require.NoError(m, card.BeginTransaction(m.Context()))
		pending := m.wait(old, []pcsc.ReaderState{{Reader: readerName, Current: pcsc.StatePresent}})
		m.Stop()
		require.ErrorIs(m, <-pending, pcsc.ErrServiceStopped, "which a page gets as InvalidStateError")
		m.reader.Unplug()

		// While the service is stopped, the machine simply seems to have no reader.
		_, err := card.Transmit(m.Context(), pcsc.ProtocolT1, nativeWait)
		assert.ErrorIs(m, err, pcsc.ErrReaderUnavailable)
		meanwhile := m.context(m.manager)
		names, err := meanwhile.ListReaders(m.Context())
		require.NoError(m, err)
		assert.Empty(m, names)
		_, _, err = meanwhile.Connect(m.Context(), readerName, pcsc.ShareDirect, 0)
		assert.ErrorIs(m, err, pcsc.ErrUnknownReader)
		arrival := m.wait(meanwhile, []pcsc.ReaderState{{Reader: pcsc.PnPNotification}})

		require.NoError(m, m.reader.Plug(m.readers))
		m.Start()
		require.NoError(m, <-arrival)
		for _, c := range []pcsc.Context{m.context(m.manager), meanwhile, old} {
			names, err := c.ListReaders(m.Context())
			require.NoError(m, err)
			assert.Equal(m, []string{readerName}, names)
		}
		m.insert()
		assert.Equal(m, ok, m.send(m.shared(m.manager), logIn))
	})
}

func TestAContextWorksAtOnceAfterTheServiceRestarts(t *testing.T) {
	onBothSystems(t, func(t *testing.T, system standin.System) {
		inBubble(t, system, func(m *machine) {
			m.insert()
			c := m.context(m.manager)
			restart := func() {
				_, err := c.ListReaders(m.Context())
				require.NoError(m, err)
				m.Stop()
				m.Start()
			}
			restart()
			names, err := c.ListReaders(m.Context())
			require.NoError(m, err)
			assert.Equal(m, []string{readerName}, names)
			restart()
			card, _, err := c.Connect(m.Context(), readerName, pcsc.ShareShared, pcsc.ProtocolT1)
			require.NoError(m, err)
			assert.Equal(m, ok, m.send(card, logIn))

			// What was under way does not survive, even though the service is back.
			restart()
			pending := m.wait(c, []pcsc.ReaderState{{Reader: readerName, Current: pcsc.StatePresent}})
			time.Sleep(pollInterval / 2) // Between two polls, macOS has no native wait to end.
			m.Stop()
			m.Start()
			assert.ErrorIs(m, <-pending, pcsc.ErrServiceStopped)
			_, err = card.Transmit(m.Context(), pcsc.ProtocolT1, logIn)
			assert.True(m, isAny(err, pcsc.ErrServiceStopped, pcsc.ErrReaderUnavailable), err)
		})
	})
}

func TestAServiceThatCannotStartNamesItsSystemsRemedy(t *testing.T) {
	for system, remedy := range map[standin.System]string{standin.Windows: "Set-Service SCardSvr", standin.MacOS: "restart the Mac"} {
		m := newMachine(t, system)
		m.disabled = true
		m.Stop()
		_, err := m.manager.EstablishContext(t.Context())
		require.ErrorIs(t, err, pcsc.ErrNoService)
		assert.ErrorContains(t, err, remedy)
		assert.NotContains(t, err.Error(), "pcscd")
	}
}

func TestAWaitForReadersBlocksWhileOneIsAttached(t *testing.T) {
	onBothSystems(t, func(t *testing.T, system standin.System) {
		inBubble(t, system, func(m *machine) {
			c, states := m.context(m.manager), []pcsc.ReaderState{{Reader: pcsc.PnPNotification}}
			require.ErrorIs(m, c.GetStatusChange(m.Context(), states, 0), pcsc.ErrTimeout)
			second := sim.NewReader("second")
			for _, change := range []func(){func() { require.NoError(m, second.Plug(m.readers)) }, second.Unplug} {
				states[0].Current = states[0].Event
				done := m.wait(c, states)
				if system == standin.Windows {
					assert.Zero(m, m.callsInAMinute(), "Windows is not polled")
				}
				change()
				require.NoError(m, <-done)
				assert.Equal(m, pcsc.StateChanged.WithCount(states[0].Current.Count()+1), states[0].Event)
			}
		})
	})
}

func TestAWaitIgnoresSharingAndSeesItsReaderUnplugged(t *testing.T) {
	onBothSystems(t, func(t *testing.T, system standin.System) {
		inBubble(t, system, func(m *machine) {
			m.insert()
			states := []pcsc.ReaderState{{Reader: readerName, Current: pcsc.StatePresent}}
			done := m.wait(m.context(m.manager), states)
			m.shared(m.program())
			time.Sleep(time.Minute)
			require.Empty(m, done)
			m.reader.Unplug()
			require.NoError(m, <-done)
			assert.Equal(m, pcsc.StateUnknown|pcsc.StateUnavailable|pcsc.StateChanged, states[0].Event)
			assert.Empty(m, states[0].ATR)
		})
	})
}

// A policy identifies a reader by its listed name, so no other spelling may reach it.
func TestAReaderHasNoSecondSpelling(t *testing.T) {
	m := newMachine(t, standin.Windows)
	_, _, err := m.context(m.manager).Connect(t.Context(), strings.ToUpper(readerName), pcsc.ShareDirect, 0)
	assert.ErrorIs(t, err, pcsc.ErrUnknownReader)
}

func TestAControlCanGiveUpOnAnotherProgram(t *testing.T) {
	inBubble(t, standin.Windows, func(m *machine) {
		m.insert()
		card, outsider := m.shared(m.manager), m.shared(m.program())
		require.NoError(m, outsider.BeginTransaction(m.Context()))
		ctx, cancel := context.WithTimeout(m.Context(), time.Minute)
		defer cancel()
		_, err := card.Control(ctx, featureRequestWindows, nil)
		require.ErrorIs(m, err, pcsc.ErrCancelled)
		require.NoError(m, outsider.EndTransaction(m.Context(), pcsc.LeaveCard))
		assert.Equal(m, ok, m.send(outsider, logIn), "the abandoned transaction was left open")
	})
}

func TestAReconnectKeepsTheTransaction(t *testing.T) {
	inBubble(t, standin.Windows, func(m *machine) {
		m.insert()
		card, outsider := m.shared(m.manager), m.shared(m.program())
		require.NoError(m, card.BeginTransaction(m.Context()))
		_, err := card.Reconnect(m.Context(), pcsc.ShareShared, pcsc.ProtocolT1, pcsc.LeaveCard)
		require.NoError(m, err)
		ctx, cancel := context.WithTimeout(m.Context(), time.Minute)
		defer cancel()
		assert.ErrorIs(m, outsider.BeginTransaction(ctx), pcsc.ErrCancelled)
		assert.NoError(m, card.EndTransaction(m.Context(), pcsc.LeaveCard))
	})
}

func TestAnotherProgramsPowerOffIsAReset(t *testing.T) {
	onBothSystems(t, func(t *testing.T, system standin.System) {
		inBubble(t, system, func(m *machine) {
			m.insert()
			card := m.shared(m.manager)
			for name, call := range map[string]func() error{
				"begin":    func() error { return card.BeginTransaction(m.Context()) },
				"status":   func() error { _, err := card.Status(m.Context()); return err },
				"transmit": func() error { _, err := card.Transmit(m.Context(), pcsc.ProtocolT1, logIn); return err },
			} {
				require.NoError(m, m.shared(m.program()).Disconnect(m.Context(), pcsc.UnpowerCard))
				require.ErrorIs(m, call(), pcsc.ErrResetCard, name)
				require.ErrorIs(m, call(), pcsc.ErrResetCard, "%s, until the connection reconnects", name)
				_, err := card.Reconnect(m.Context(), pcsc.ShareShared, pcsc.ProtocolT1, pcsc.LeaveCard)
				require.NoError(m, err, name)
				assert.Equal(m, ok, m.send(card, logIn), name)
			}
		})
	})
}

func TestTheStandInReportsAPowerOffAsMacOSDoes(t *testing.T) {
	inBubble(t, standin.MacOS, func(m *machine) {
		m.insert()
		c, err := m.Establish()
		require.NoError(m, err)
		card, _, err := m.Connect(c, readerName, pcsc.ShareShared, pcsc.ProtocolT1)
		require.NoError(m, err)
		require.NoError(m, m.shared(m.program()).Disconnect(m.Context(), pcsc.UnpowerCard))
		assert.ErrorIs(m, m.Begin(card), pcsc.ErrUnpoweredCard)
		require.NoError(m, m.Disconnect(card, pcsc.LeaveCard))
		require.NoError(m, m.Release(c))
	})
}
