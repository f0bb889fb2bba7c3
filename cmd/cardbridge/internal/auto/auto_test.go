//go:build linux

package auto

import (
	"context"
	"errors"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
	"cardbridge/pcsc/pcsctest"
	"cardbridge/rm"
	"cardbridge/sim"
)

// source is a resource manager with one reader, which can be switched off.
type source struct {
	*rm.Manager
	reader      *sim.Reader
	off         atomic.Bool
	suspensions atomic.Int32
}

func newSource(t *testing.T, name string) *source {
	s := &source{Manager: rm.New(), reader: sim.NewReader(name)}
	require.NoError(t, s.reader.Plug(s.Manager))
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func (s *source) EstablishContext(ctx context.Context) (pcsc.Context, error) {
	if s.off.Load() {
		return nil, pcsc.ErrNoService
	}
	return s.Manager.EstablishContext(ctx)
}

func (s *source) Suspend() bool {
	s.suspensions.Add(1)
	return !s.off.Swap(true)
}

func (s *source) Resume() error {
	s.off.Store(false)
	return nil
}

type rig struct {
	*testing.T
	*Readers
	socket     string
	pcscd, usb *source
	changes    chan bool
	offered    chan struct{}
}

// newRig has no pcscd, and not even the folder for its socket.
func newRig(t *testing.T) *rig {
	folder, err := os.MkdirTemp("/tmp", "auto") // A socket's path must be short.
	require.NoError(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(folder) })
	r := &rig{
		T: t, socket: filepath.Join(folder, "run", "pcscd", "pcscd.comm"), pcscd: newSource(t, "pcscd's"), usb: newSource(t, "ours"),
		changes: make(chan bool, 8), offered: make(chan struct{}, 8),
	}
	r.pcscd.off.Store(true)
	return r
}

func (r *rig) open() {
	r.Readers = New(Config{Service: Service{r.pcscd, r.socket}, USB: r.usb, Warn: func(error) {}})
	r.offer = func(func(error)) { r.offered <- struct{}{} }
	r.Cleanup(func() { _ = r.Close() })
}

// followWithoutWatch leaves it to the clients' calls to notice a change.
func (r *rig) followWithoutWatch() { r.changed = func(system bool) { r.changes <- system } }

func (r *rig) listen() *net.UnixListener {
	require.NoError(r, os.MkdirAll(filepath.Dir(r.socket), 0o755))
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: r.socket})
	require.NoError(r, err)
	r.Cleanup(func() { _ = listener.Close() })
	return listener
}

func (r *rig) startService() *net.UnixListener {
	r.pcscd.off.Store(false)
	return r.listen()
}

func (r *rig) establish() pcsc.Context {
	c, err := r.EstablishContext(r.Context())
	require.NoError(r, err)
	r.Cleanup(func() { _ = c.Release() })
	return c
}

func (r *rig) list(c pcsc.Context) []string {
	names, err := c.ListReaders(r.Context())
	require.NoError(r, err)
	return names
}

// seen returns the entries for a wait that only a change ends.
func (r *rig) seen(c pcsc.Context, names ...string) (states []pcsc.ReaderState) {
	for _, name := range names {
		state := []pcsc.ReaderState{{Reader: name}}
		if err := c.GetStatusChange(r.Context(), state, 0); !errors.Is(err, pcsc.ErrTimeout) {
			require.NoError(r, err)
		}
		states = append(states, pcsc.ReaderState{Reader: name, Current: state[0].Event &^ pcsc.StateChanged})
	}
	return states
}

func TestBehaviour(t *testing.T) {
	r := newRig(t)
	r.open()
	r.followWithoutWatch()
	pcsctest.Run(t, pcsctest.Rig{Manager: r.Readers, Reader: "ours", Insert: func(card pcsctest.Card) func() {
		r.usb.reader.Insert(card)
		return r.usb.reader.Remove
	}})
}

func TestANewServiceIsNoticedWithNoCall(t *testing.T) {
	r := newRig(t)
	r.open()
	r.Follow("", func(system bool) { r.changes <- system })
	require.False(t, <-r.changes)
	r.startService()
	require.True(t, <-r.changes)
	assert.True(t, r.usb.off.Load())
	<-r.offered
}

func TestOpenContextsMoveToANewService(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.open()
		r.followWithoutWatch()
		waiting, between := r.establish(), r.establish()
		during, after := r.seen(waiting, "ours", pcsc.PnPNotification), r.seen(between, pcsc.PnPNotification)
		ended := make(chan error)
		go func() { ended <- waiting.GetStatusChange(t.Context(), during, pcsc.Infinite) }()
		synctest.Wait()

		r.startService()
		assert.Equal(t, []string{"pcscd's"}, r.list(r.establish()))
		require.NoError(t, <-ended)
		assert.Equal(t, pcsc.StateUnknown|pcsc.StateUnavailable|pcsc.StateChanged, during[0].Event)
		assert.True(t, during[1].Event.Has(pcsc.StateChanged))
		assert.Equal(t, []string{"pcscd's"}, r.list(waiting))

		require.NoError(t, between.GetStatusChange(t.Context(), after, time.Hour))
		assert.Equal(t, after[0].Current|pcsc.StateChanged, after[0].Event, "the two sources have the same count")
		assert.ErrorIs(t, between.GetStatusChange(t.Context(), after, time.Hour), pcsc.ErrTimeout, "the change is told once")
		<-r.offered
	})
}

func TestReadersAreTakenOnlyFromAServiceThatStaysAway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		listener := r.startService()
		r.open()
		r.followWithoutWatch()
		c := r.establish()

		require.NoError(t, listener.Close())
		r.pcscd.off.Store(true)
		time.AfterFunc(restartGrace-2*probeInterval, func() { r.pcscd.off.Store(false) })
		assert.Equal(t, []string{"pcscd's"}, r.list(r.establish()))
		assert.Empty(t, r.changes)

		// A pcscd that is killed leaves its socket behind.
		listener = r.listen()
		listener.SetUnlinkOnClose(false)
		require.NoError(t, listener.Close())
		states := r.seen(c, pcsc.PnPNotification)
		r.pcscd.off.Store(true)
		require.NoError(t, r.pcscd.Close())
		require.NoError(t, c.GetStatusChange(t.Context(), states, pcsc.Infinite))
		assert.True(t, states[0].Event.Has(pcsc.StateChanged))
		assert.Equal(t, []string{"ours"}, r.list(c))
		assert.Equal(t, []string{"ours"}, r.list(r.establish()))
		assert.EqualValues(t, 1, r.usb.suspensions.Load(), "only at the start")
	})
}

func TestASocketThatNeverListensGivesTheReadersBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.open()
		r.followWithoutWatch()
		listener := r.listen()
		listener.SetUnlinkOnClose(false)
		require.NoError(t, listener.Close())
		for range 2 {
			assert.Equal(t, []string{"ours"}, r.list(r.establish()))
		}
		assert.EqualValues(t, 1, r.usb.suspensions.Load())
	})
}

func TestOurOwnSocketIsNoService(t *testing.T) {
	r := newRig(t)
	r.open()
	r.listen()
	r.Follow(r.socket, func(bool) {})
	assert.Equal(t, []string{"ours"}, r.list(r.establish()))
	assert.Zero(t, r.usb.suspensions.Load())
}

func TestADenialIsNoAbsence(t *testing.T) {
	r := newRig(t)
	r.listen() // The library says that there is no service, as one before 1.9.9 does.
	r.open()
	r.followWithoutWatch()
	_, err := r.EstablishContext(t.Context())
	assert.ErrorContains(t, err, "polkit")
	assert.Equal(t, "denied", pcscutil.ServiceState(err))
	assert.True(t, r.UsesSystem())
}
