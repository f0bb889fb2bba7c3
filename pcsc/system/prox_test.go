package system

import (
	"context"
	"sync"
	"sync/atomic"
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

const (
	proxContactless = "Gemalto Prox-SU Contactless_10800004 0"
	proxContact     = "Gemalto Prox-SU Contact_10800004 1"
	anotherProx     = "Gemalto Prox-SU Contact_10800005 2"
)

func TestAProxsReadersArePairedByTheirNames(t *testing.T) {
	devices := map[string]bool{"": true}
	for _, names := range [][2]string{
		{proxContactless, proxContact},
		{"Gemalto Prox-DU Contactless_10900383 0", "Gemalto Prox-DU Contact_10900383 0"},
		{"Gemalto Prox-DU (00000001) 00 00", "Gemalto Prox-DU (00000001) 00 01"},
		{"Gemalto Prox-DU [Prox-DU Contact_09A00795] (09A00795) 00 00", "Gemalto Prox-DU [Prox-DU Contactless_09A00795] (09A00795) 01 00"},
		{"Gemalto Prox Dual USB PC Link Reader [Prox-DU Contactless_10800061] 00 00", "Gemalto Prox Dual USB PC Link Reader [Prox-DU Contact_10800061] 01 00"},
		{"Gemalto Prox Dual USB PC Link Reader(1)", "Gemalto Prox Dual USB PC Link Reader(2)"},
		{"Gemalto Prox SU USB PC LinkReader(1)", "Gemalto Prox SU USB PC LinkReader(2)"},
	} {
		device := proxDevice(names[0])
		assert.Equal(t, device, proxDevice(names[1]))
		assert.NotContains(t, devices, device, names[0])
		devices[device] = true
	}
	for _, name := range []string{"Gemalto PC Twin Reader (00000001) 00 00", "Gemalto Prox-PU 0", "NXP's Proximity based PCSC Reader 0"} {
		assert.Empty(t, proxDevice(name))
	}
}

// slowCard takes a while for each command and reset, and counts how often another was busy too.
type slowCard struct{ busy, overlaps atomic.Int32 }

const slowCardDelay = 100 * time.Millisecond

func (c *slowCard) work() {
	if c.busy.Add(1) > 1 {
		c.overlaps.Add(1)
	}
	time.Sleep(slowCardDelay)
	c.busy.Add(-1)
}

func (c *slowCard) Reset() []byte {
	c.work()
	return testcard.BothProtocols
}

func (c *slowCard) Transmit(context.Context, []byte) ([]byte, error) {
	c.work()
	return ok, nil
}

// onEachSystem also runs test with the code for pcscd, for which the stand-in is only good enough
// while no other program holds a transaction.
func onEachSystem(t *testing.T, test func(*machine)) {
	onBothSystems(t, func(t *testing.T, system standin.System) { inBubble(t, system, test) })
	t.Run("Linux", func(t *testing.T) {
		inBubble(t, standin.MacOS, func(m *machine) {
			m.behaviour = newPCSCLite().traits()
			test(m)
		})
	})
}

func (m *machine) plugWith(card sim.Card, names ...string) {
	for _, name := range names {
		reader := sim.NewReader(name)
		require.NoError(m, reader.Plug(m.readers))
		reader.Insert(card)
	}
}

func (m *machine) connectTo(manager *Manager, reader string) pcsc.Card {
	card, _, err := m.context(manager).Connect(m.Context(), reader, pcsc.ShareShared, pcsc.ProtocolT1)
	require.NoError(m, err)
	return card
}

func TestAProxsReadersTakeTurns(t *testing.T) {
	onEachSystem(t, func(m *machine) {
		chip := &slowCard{}
		m.plugWith(chip, proxContactless, proxContact, anotherProx)
		overlaps := func(readers ...string) int32 {
			var clients sync.WaitGroup
			for _, reader := range readers {
				clients.Go(func() {
					for range 3 { // After the first round, connecting powers the card up.
						card := m.connectTo(m.manager, reader)
						m.send(card, logIn)
						assert.NoError(m, card.BeginTransaction(m.Context()))
						m.send(card, logIn)
						assert.NoError(m, card.EndTransaction(m.Context(), pcsc.ResetCard))
						for range 2 { // The first only acknowledges the reset.
							_, err := card.Reconnect(m.Context(), pcsc.ShareShared, pcsc.ProtocolT1, pcsc.ResetCard)
							assert.NoError(m, err)
						}
						assert.NoError(m, card.Disconnect(m.Context(), pcsc.UnpowerCard))
					}
				})
			}
			clients.Wait()
			return chip.overlaps.Swap(0)
		}
		assert.Zero(m, overlaps(proxContactless, proxContact))
		assert.NotZero(m, overlaps(proxContactless, anotherProx))
	})
}

func TestAProxsOtherReaderWorksDuringATransactionAndAWaitForItCanBeCancelled(t *testing.T) {
	onEachSystem(t, func(m *machine) {
		m.plugWith(&slowCard{}, proxContactless)
		sam := testcard.New(testcard.BothProtocols)
		m.plugWith(sam, proxContact)
		first, second := m.connectTo(m.manager, proxContactless), m.connectTo(m.manager, proxContact)
		require.NoError(m, first.BeginTransaction(m.Context()))
		m.send(second, logIn)

		var sending sync.WaitGroup
		sending.Go(func() { m.send(first, logIn) })
		synctest.Wait()
		ctx, cancel := context.WithTimeout(m.Context(), slowCardDelay/2)
		defer cancel()
		_, err := second.Transmit(ctx, pcsc.ProtocolT1, nativeWait)
		assert.ErrorIs(m, err, pcsc.ErrCancelled)
		sending.Wait()
		assert.Equal(m, [][]byte{logIn}, sam.Seen())
		require.NoError(m, first.EndTransaction(m.Context(), pcsc.LeaveCard))
	})
}

func TestWaitingForAnotherProgramDoesNotHoldUpAProxsOtherReader(t *testing.T) {
	inBubble(t, standin.Windows, func(m *machine) {
		chip := &slowCard{}
		m.plugWith(chip, proxContactless, proxContact)
		first, second, outsider := m.connectTo(m.manager, proxContactless), m.connectTo(m.manager, proxContact), m.connectTo(m.program(), proxContactless)
		for _, blocked := range []func(){func() { m.send(first, logIn) }, func() { m.connectTo(m.manager, proxContactless) }} {
			require.NoError(m, outsider.BeginTransaction(m.Context()))
			var calls sync.WaitGroup
			calls.Go(blocked)
			synctest.Wait()
			start := time.Now()
			m.send(second, logIn)
			assert.Equal(m, maxLockedWait+slowCardDelay, time.Since(start))

			calls.Go(func() { m.send(second, logIn) })
			synctest.Wait()
			require.NoError(m, outsider.EndTransaction(m.Context(), pcsc.LeaveCard))
			calls.Wait()
			assert.Zero(m, chip.overlaps.Load())
		}
	})
}
