package system

import (
	"context"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/pcsc"
)

// standIn simulates faults that the real pcscd cannot produce on demand. The rest of this package
// is tested against pcscd, in e2e.
type standIn struct {
	library
	denial error

	mu        sync.Mutex
	readers   []string
	asked     []string
	waitStart time.Time
	cancelled chan struct{}
	contexts  int
}

func (s *standIn) locked(do func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	do()
}

func (s *standIn) traits() *traits { return newPCSCLite().traits() }

func (s *standIn) establish() (contextHandle, error) {
	if s.denial == nil {
		s.locked(func() { s.contexts++ })
	}
	return 1, s.denial
}

func (s *standIn) release(contextHandle) { s.locked(func() { s.contexts-- }) }

func (s *standIn) listReaders(contextHandle) (names []string, err error) {
	if s.locked(func() { names = slices.Clone(s.readers) }); len(names) == 0 {
		err = pcsc.ErrNoReadersAvailable
	}
	return names, err
}

// getStatusChange never sees a change.
func (s *standIn) getStatusChange(_ contextHandle, states []pcsc.ReaderState, timeout time.Duration) error {
	cancelled := make(chan struct{})
	s.locked(func() { s.waitStart, s.cancelled, s.asked = time.Now(), cancelled, append(s.asked, states[0].Reader) })
	if timeout == 0 {
		return pcsc.ErrTimeout
	}
	<-cancelled
	return pcsc.ErrCancelled
}

func (s *standIn) cancel(contextHandle) {
	s.locked(func() {
		if s.cancelled != nil && time.Since(s.waitStart) >= 50*time.Millisecond {
			close(s.cancelled)
			s.cancelled = nil
		}
	})
}

func (s *standIn) connect(_ contextHandle, reader string, _ pcsc.ShareMode, _ pcsc.Protocol) (cardHandle, pcsc.Protocol, error) {
	s.locked(func() { s.asked = append(s.asked, reader) })
	return 0, 0, pcsc.ErrNoSmartcard
}

func (s *standIn) manager() *Manager { return newManager(func() (library, error) { return s, nil }) }

func (s *standIn) context(t *testing.T) pcsc.Context {
	c, err := s.manager().EstablishContext(t.Context())
	require.NoError(t, err)
	t.Cleanup(func() {
		require.NoError(t, c.Release())
		assert.Zero(t, s.contexts, "native contexts left open")
	})
	return c
}

func TestCancellingAWaitWorksWhenTheLibraryLosesCancels(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := (&standIn{readers: []string{"r"}}).context(t)
		aborted, abort := context.WithCancel(t.Context())
		abort()
		for range 100 {
			require.ErrorIs(t, c.GetStatusChange(aborted, []pcsc.ReaderState{{Reader: "r"}}, pcsc.Infinite), pcsc.ErrCancelled)
		}
		names, err := c.ListReaders(t.Context())
		require.NoError(t, err)
		assert.Equal(t, []string{"r"}, names)
	})
}

func TestAnAccessDenialNamesPolkit(t *testing.T) {
	_, err := (&standIn{denial: pcsc.ErrSecurityViolation}).manager().EstablishContext(t.Context())
	require.ErrorIs(t, err, pcsc.ErrSecurityViolation)
	assert.Regexp(t, "denied access.*polkit", err)
}

func TestANameThatIsNotUTF8CanBePassedBack(t *testing.T) {
	lib := &standIn{readers: []string{"Lecteur \xe9 00 00"}}
	c := lib.context(t)
	names, err := c.ListReaders(t.Context())
	require.NoError(t, err)
	require.Equal(t, []string{`Lecteur \xe9 00 00`}, names)
	require.ErrorIs(t, c.GetStatusChange(t.Context(), []pcsc.ReaderState{{Reader: names[0]}}, 0), pcsc.ErrTimeout)
	_, _, err = c.Connect(t.Context(), names[0], pcsc.ShareShared, pcsc.ProtocolT1)
	require.ErrorIs(t, err, pcsc.ErrNoSmartcard)
	assert.Equal(t, []string{lib.readers[0], lib.readers[0]}, lib.asked)
}

func TestNoReaderIsLostAroundTheStartOfAWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		lib := &standIn{}
		c := lib.context(t)
		plug := func(name string) { lib.locked(func() { lib.readers = append(lib.readers, name) }) }
		states := []pcsc.ReaderState{{Reader: pcsc.PnPNotification}}

		done := make(chan error)
		go func() { done <- c.GetStatusChange(t.Context(), states, pcsc.Infinite) }()
		synctest.Wait()
		plug("unseen by the library")
		require.NoError(t, <-done)
		assert.Equal(t, pcsc.StateChanged.WithCount(2), states[0].Event)

		plug("between two waits")
		states[0].Current = states[0].Event
		require.NoError(t, c.GetStatusChange(t.Context(), states, pcsc.Infinite))
		assert.Equal(t, pcsc.StateChanged.WithCount(3), states[0].Event)
	})
}
