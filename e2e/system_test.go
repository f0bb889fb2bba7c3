//go:build e2e && linux

package e2e

import (
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/pcsc/pcsctest"
	"cardbridge/pcsc/system"
)

func runBehaviourSuiteOnSystem(t *testing.T) {
	pcsctest.Run(t, pcsctest.Rig{
		Manager: system.New(), Outsider: system.New(), Reader: vpcdReader,
		Insert: func(card pcsctest.Card) func() { return insertOverVPCD(t, card) },
	})
}

func TestSystemBehaviourOnPCSCD(t *testing.T) {
	startPCSCD(t)
	runBehaviourSuiteOnSystem(t)
}

func establish(t testing.TB, manager pcsc.ResourceManager) pcsc.Context {
	c, err := manager.EstablishContext(t.Context())
	require.NoError(t, err)
	t.Cleanup(func() { _ = c.Release() })
	return c
}

func awaitCard(t testing.TB, c pcsc.Context) {
	require.NoError(t, c.GetStatusChange(bounded(t), []pcsc.ReaderState{{Reader: vpcdReader, Current: pcsc.StateEmpty}}, pcsc.Infinite))
}

func TestSystemOutlivesPCSCD(t *testing.T) {
	manager := system.New()
	_, err := manager.EstablishContext(t.Context())
	require.ErrorIs(t, err, pcsc.ErrNoService)
	require.ErrorContains(t, err, "start pcscd")

	pcscd := startPCSCD(t)
	defer insertOverVPCD(t, testcard.New(testcard.BothProtocols))()
	c := establish(t, manager)
	awaitCard(t, c)
	card, _, err := c.Connect(t.Context(), vpcdReader, pcsc.ShareShared, anyProtocol)
	require.NoError(t, err)
	require.NoError(t, card.BeginTransaction(t.Context()))
	waited := make(chan error)
	go func() {
		waited <- c.GetStatusChange(t.Context(), []pcsc.ReaderState{{Reader: vpcdReader, Current: pcsc.StatePresent}}, pcsc.Infinite)
	}()
	pcscd.signal(syscall.SIGKILL)
	require.ErrorIs(t, receive(t, waited), pcsc.ErrNoService)

	// The old holder has not noticed, and must not stand in the way.
	startPCSCD(t)
	defer insertOverVPCD(t, testcard.New(testcard.BothProtocols))()
	c = establish(t, manager)
	awaitCard(t, c)
	_, _, err = c.Connect(bounded(t), vpcdReader, pcsc.ShareShared, anyProtocol)
	require.NoError(t, err)
	_, err = card.Transmit(t.Context(), pcsc.ProtocolT1, []byte{0, testcard.InsEcho, 0, 0})
	assert.ErrorIs(t, err, pcsc.ErrNoService)
}
