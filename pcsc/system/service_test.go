package system

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/standin"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/rm"
	"cardbridge/sim"
)

const readerName = "Lecteur à puce 読 0"

// machine simulates Windows or macOS with one empty reader. It implements library by calling the
// stand-in service directly, whereas e2e goes through the C interface.
type machine struct {
	*standin.Service
	*testing.T
	behaviour *traits
	disabled  bool
	readers   *rm.Manager
	reader    *sim.Reader
	manager   *Manager
}

func newMachine(t *testing.T, system standin.System) *machine {
	m := &machine{T: t, readers: rm.New(), reader: sim.NewReader(readerName), behaviour: newFramework().traits()}
	if system == standin.Windows {
		m.behaviour = newWinSCard(func() bool { return !m.disabled }).traits()
	}
	m.Service, m.manager = standin.New(system, m.readers), m.program()
	require.NoError(t, m.reader.Plug(m.readers))
	t.Cleanup(func() {
		assert.Eventually(t, func() bool { _, open := m.Usage(); return open == 0 }, time.Minute, time.Millisecond, "handles left open")
		require.NoError(t, m.readers.Close())
	})
	return m
}

func onBothSystems(t *testing.T, test func(*testing.T, standin.System)) {
	t.Run("Windows", func(t *testing.T) { test(t, standin.Windows) })
	t.Run("macOS", func(t *testing.T) { test(t, standin.MacOS) })
}

func (m *machine) program() *Manager { return newManager(func() (library, error) { return m, nil }) }

func (m *machine) context(manager *Manager) pcsc.Context {
	c, err := manager.EstablishContext(m.Context())
	require.NoError(m, err)
	m.Cleanup(func() { _ = c.Release() })
	return c
}

func (m *machine) insert() *testcard.Card {
	card := testcard.New(testcard.BothProtocols)
	m.reader.Insert(card)
	return card
}

func (m *machine) shared(manager *Manager) pcsc.Card {
	card, _, err := m.context(manager).Connect(m.Context(), readerName, pcsc.ShareShared, pcsc.ProtocolT1)
	require.NoError(m, err)
	return card
}

func (m *machine) traits() *traits { return m.behaviour }

func (m *machine) establish() (contextHandle, error) {
	h, err := m.Establish()
	return contextHandle(h), err
}

func (m *machine) release(h contextHandle)                       { _ = m.Release(uint32(h)) }
func (m *machine) cancel(h contextHandle)                        { _ = m.Cancel(uint32(h)) }
func (m *machine) listReaders(h contextHandle) ([]string, error) { return m.ListReaders(uint32(h)) }
func (m *machine) begin(h cardHandle) error                      { return m.Begin(uint32(h)) }
func (m *machine) end(h cardHandle, d pcsc.Disposition) error    { return m.End(uint32(h), d) }
func (m *machine) status(h cardHandle) (pcsc.Status, error)      { return m.Status(uint32(h)) }

func (m *machine) getStatusChange(h contextHandle, states []pcsc.ReaderState, timeout time.Duration) error {
	return m.GetStatusChange(uint32(h), states, timeout)
}

func (m *machine) connect(h contextHandle, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (cardHandle, pcsc.Protocol, error) {
	card, active, err := m.Connect(uint32(h), reader, mode, preferred)
	return cardHandle(card), active, err
}

func (m *machine) reconnect(h cardHandle, mode pcsc.ShareMode, preferred pcsc.Protocol, d pcsc.Disposition) (pcsc.Protocol, error) {
	return m.Reconnect(uint32(h), mode, preferred, d)
}

func (m *machine) disconnect(h cardHandle, d pcsc.Disposition) error {
	return m.Disconnect(uint32(h), d)
}

func (m *machine) transmit(h cardHandle, protocol pcsc.Protocol, command []byte) ([]byte, error) {
	return m.Transmit(uint32(h), protocol, command)
}

func (m *machine) control(h cardHandle, code uint32, data []byte) ([]byte, error) {
	return m.Control(uint32(h), code, data)
}

func (m *machine) getAttribute(h cardHandle, tag uint32) ([]byte, error) {
	return m.GetAttribute(uint32(h), tag)
}

func (m *machine) setAttribute(h cardHandle, tag uint32, value []byte) error {
	return m.SetAttribute(uint32(h), tag, value)
}
