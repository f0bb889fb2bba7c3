//go:build e2e && linux

package native

import (
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/pcsc/pcsctest"
	"cardbridge/pcsc/system"
)

func runBehaviourSuiteOnSystem(t *testing.T) {
	pcsctest.Run(t, pcsctest.Rig{
		Manager: system.New(), Outsider: system.New(), Reader: rig.VPCDReader,
		Insert: func(card pcsctest.Card) func() { return rig.InsertOverVPCD(t, card) },
	})
}

func TestSystemBehaviourOnPCSCD(t *testing.T) {
	rig.StartPCSCD(t)
	runBehaviourSuiteOnSystem(t)
}

func TestSystemOutlivesPCSCD(t *testing.T) {
	manager := system.New()
	_, err := manager.EstablishContext(t.Context())
	require.ErrorIs(t, err, pcsc.ErrNoService)
	require.ErrorContains(t, err, "start pcscd")

	pcscd := rig.StartPCSCD(t)
	defer rig.InsertOverVPCD(t, testcard.New(testcard.BothProtocols))()
	c := rig.Establish(t, manager)
	rig.AwaitCard(t, c)
	card, _, err := c.Connect(t.Context(), rig.VPCDReader, pcsc.ShareShared, rig.AnyProtocol)
	require.NoError(t, err)
	require.NoError(t, card.BeginTransaction(t.Context()))
	waited := make(chan error)
	go func() {
		waited <- c.GetStatusChange(t.Context(), []pcsc.ReaderState{{Reader: rig.VPCDReader, Current: pcsc.StatePresent}}, pcsc.Infinite)
	}()
	pcscd.Signal(syscall.SIGKILL)
	require.ErrorIs(t, rig.Receive(t, waited), pcsc.ErrNoService)

	// The old connection still believes that it holds a transaction. That must not block a new one.
	rig.StartPCSCD(t)
	defer rig.InsertOverVPCD(t, testcard.New(testcard.BothProtocols))()
	c = rig.Establish(t, manager)
	rig.AwaitCard(t, c)
	_, _, err = c.Connect(rig.Bounded(t), rig.VPCDReader, pcsc.ShareShared, rig.AnyProtocol)
	require.NoError(t, err)
	_, err = card.Transmit(t.Context(), pcsc.ProtocolT1, []byte{0, testcard.InsEcho, 0, 0})
	assert.ErrorIs(t, err, pcsc.ErrNoService)
}

func TestSystemContextWorksAtOnceAfterPCSCDRestarts(t *testing.T) {
	pcscd := rig.StartPCSCD(t)
	c := rig.Establish(t, system.New())
	wait := func(current pcsc.State, timeout time.Duration) error {
		return c.GetStatusChange(t.Context(), []pcsc.ReaderState{{Reader: rig.VPCDReader, Current: current}}, timeout)
	}
	list := func() {
		names, err := c.ListReaders(t.Context())
		require.NoError(t, err)
		assert.Contains(t, names, rig.VPCDReader)
	}
	for _, firstCall := range []func(){
		list,
		func() { assert.NoError(t, wait(pcsc.StateUnaware, 0)) },
		func() { assert.ErrorIs(t, wait(pcsc.StateEmpty, time.Millisecond), pcsc.ErrTimeout) },
		func() {
			_, _, err := c.Connect(t.Context(), rig.VPCDReader, pcsc.ShareDirect, 0)
			assert.NoError(t, err)
		},
	} {
		list() // This leaves a spare native context, which the restart makes stale.
		pcscd.Signal(syscall.SIGKILL)
		pcscd = rig.StartPCSCD(t)
		// pcscd may list its reader before it knows that the reader is empty.
		require.NoError(t, rig.Establish(t, system.New()).GetStatusChange(t.Context(), []pcsc.ReaderState{{Reader: rig.VPCDReader, Current: pcsc.StatePresent}}, pcsc.Infinite))
		firstCall()
	}

	list()
	pcscd.Signal(syscall.SIGKILL)
	_, err := c.ListReaders(t.Context())
	require.ErrorIs(t, err, pcsc.ErrNoService)
	require.ErrorContains(t, err, "start pcscd")
	rig.StartPCSCD(t)
	list()
}
