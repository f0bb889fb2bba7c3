// Package standin behaves as the smart card services of Windows and macOS are
// documented and reported to, on top of our own resource manager. Where nothing is
// known it takes the less convenient reading: a handle serves one call at a time,
// even a Disconnect waits for a transaction, and transactions do not nest.
//
// It speaks package pcsc's numbers. e2e/platforms/testdata/pcsc.c puts each
// system's C interface in front of it.
package standin

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"cardbridge/pcsc"
	"cardbridge/rm"
)

// System says whose behaviour a service has.
type System int

// The systems.
const (
	Windows System = iota
	MacOS
)

// Service is one machine's smart card service. Its methods are the C functions.
type Service struct {
	system  System
	manager *rm.Manager

	mu       sync.Mutex
	last     uint32 // handle
	contexts map[uint32]*session
	cards    map[uint32]*connection
	stopped  bool
	calls    int
}

type session struct {
	pcsc.Context
	life   context.Context // ends when the service stops
	end    context.CancelFunc
	cancel context.CancelFunc // of the wait under way
}

// New returns a running service with manager's readers.
func New(system System, manager *rm.Manager) *Service {
	return &Service{system: system, manager: manager, contexts: map[uint32]*session{}, cards: map[uint32]*connection{}}
}

// Stop ends every context for good, as Windows does after the last reader goes.
func (s *Service) Stop() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stopped = true
	for _, c := range s.contexts {
		c.end()
	}
}

// Start lets new contexts be made.
func (s *Service) Start() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stopped = false
}

// Usage returns the number of calls so far, and of contexts and connections left open.
func (s *Service) Usage() (calls, open int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.calls, len(s.contexts) + len(s.cards)
}

// Establish is SCardEstablishContext.
func (s *Service) Establish() (uint32, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.calls++; s.stopped {
		return 0, pcsc.ErrNoService
	}
	inner, err := s.manager.EstablishContext(context.Background())
	if err != nil {
		return 0, err
	}
	c := &session{Context: inner, cancel: func() {}}
	c.life, c.end = context.WithCancel(context.Background())
	s.last++
	s.contexts[s.last] = c
	return s.last, nil
}

func (s *Service) session(h uint32) (*session, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.calls++
	c := s.contexts[h]
	if c == nil {
		return nil, pcsc.ErrInvalidHandle
	} else if c.life.Err() != nil {
		return c, pcsc.ErrServiceStopped
	}
	return c, nil
}

// Release is SCardReleaseContext.
func (s *Service) Release(h uint32) error {
	c, err := s.session(h)
	if c == nil {
		return err
	}
	s.mu.Lock()
	delete(s.contexts, h)
	s.mu.Unlock()
	c.end()
	return c.Release()
}

// Cancel is SCardCancel. It has no effect on a wait that starts later.
func (s *Service) Cancel(h uint32) error {
	c, err := s.session(h)
	if err == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		c.cancel()
	}
	return err
}

// ListReaders is SCardListReaders.
func (s *Service) ListReaders(h uint32) ([]string, error) {
	c, err := s.session(h)
	if err != nil {
		return nil, err
	}
	names, err := c.ListReaders(c.life)
	if err == nil && len(names) == 0 {
		err = pcsc.ErrNoReadersAvailable
	}
	return names, err
}

// GetStatusChange is SCardGetStatusChange. Any difference from the caller's state counts as a change.
func (s *Service) GetStatusChange(h uint32, states []pcsc.ReaderState, timeout time.Duration) error {
	c, err := s.session(h)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(c.life)
	defer cancel()
	s.mu.Lock()
	c.cancel = cancel
	s.mu.Unlock()
	wake := make(chan struct{}, 1)
	defer s.manager.Notify(wake)()
	var expired <-chan time.Time
	if timeout >= 0 {
		expired = time.After(timeout)
	}
	for !s.fillIn(states) {
		select {
		case <-wake:
		case <-expired:
			return pcsc.ErrTimeout
		case <-ctx.Done():
			if c.life.Err() != nil {
				return pcsc.ErrServiceStopped
			}
			return pcsc.ErrCancelled
		}
	}
	return nil
}

func (s *Service) fillIn(states []pcsc.ReaderState) (changed bool) {
	readers, _ := s.manager.Readers()
	for i := range states {
		state := &states[i]
		state.Event, state.ATR = pcsc.StateUnknown|pcsc.StateIgnore, nil
		if at := s.find(readers, state.Reader); at >= 0 {
			state.Event, state.ATR = readers[at].Flags, readers[at].ATR
		}
		switch {
		case s.system == MacOS:
			state.Event = state.Event.WithCount(0)
		case state.Reader == pcsc.PnPNotification:
			state.Event = pcsc.StateUnaware.WithCount(uint16(len(readers)))
		case state.Event.Has(pcsc.StateExclusive):
			state.Event |= pcsc.StateInUse
		}
		if state.Event != state.Current&^pcsc.StateChanged {
			state.Event, changed = state.Event|pcsc.StateChanged, true
		}
	}
	return changed
}

func (s *Service) find(readers []rm.Reader, name string) int {
	return slices.IndexFunc(readers, func(r rm.Reader) bool { return strings.EqualFold(r.Reader, name) })
}
