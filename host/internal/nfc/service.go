// Package nfc reads and writes tags for pages. One service follows the readers for all pages,
// and only while one of them scans or waits to write. It knows nothing of consent, and nothing
// that it returns names a reader or holds an APDU.
package nfc

import (
	"cmp"
	"context"
	"sync"
	"time"

	"cardbridge/internal/card/readerinfo"
	"cardbridge/internal/notify"
	"cardbridge/internal/pcscutil"
	"cardbridge/internal/sharing"
	"cardbridge/pcsc"
)

// retryDelay is the wait before the readers are followed again after the system's PC/SC has
// stopped, as that of Windows does when the last reader is unplugged.
const retryDelay = 2 * time.Second

// Service serves all pages of one host.
type Service struct {
	backend sharing.Backend
	tapped  notify.Signal

	mu      sync.Mutex
	users   int    // the scans and writes in progress
	watch   *watch // nil without users
	scans   map[*Scan]struct{}
	lastJob map[string]chan struct{} // by reader; closed when its last queued job has ended
}

// watch is one period of following the readers.
type watch struct {
	stop   context.CancelFunc
	listed chan struct{}    // closed once the readers have been listed, or that has failed
	slots  map[string]*slot // by the reader's own name; the service's mu guards it
}

// slot is what is known of one reader.
type slot struct {
	count       uint16
	contactless bool // its name or its last card says so
	tap         *tap // nil unless it holds a contactless card
}

// tap is one contactless card's stay on a reader.
type tap struct {
	reader string
	count  uint16 // the reader's event count during the stay
	atr    []byte
	life   context.Context // ends when the card leaves
	end    context.CancelFunc

	// The service's mu guards the rest.
	audience    map[*Scan]request // the scans that the next read is for
	queued      bool              // that read is in the reader's queue
	stopWaiting func()            // ends the wait for a busy card
	serial      []byte            // as the last read that got so far found it
}

// New returns a service.
func New(backend sharing.Backend) *Service {
	return &Service{backend: backend, scans: map[*Scan]struct{}{}, lastJob: map[string]chan struct{}{}}
}

// join makes sure that the readers are followed until leave is called. It fails if there is no
// reader at all. Any reader will do, because few say whether they are contactless.
func (s *Service) join(ctx context.Context) (leave func(), err error) {
	s.mu.Lock()
	if s.users++; s.watch == nil {
		life, stop := context.WithCancel(context.Background())
		s.watch = &watch{stop: stop, listed: make(chan struct{}), slots: map[string]*slot{}}
		go s.follow(life, s.watch)
	}
	w := s.watch
	s.mu.Unlock()
	leave = func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.users--; s.users == 0 {
			w.stop()
			s.watch = nil
		}
	}
	select {
	case <-w.listed:
		if s.hasReader(ctx) {
			return leave, nil
		}
	case <-ctx.Done():
	}
	leave()
	return nil, cmp.Or(context.Cause(ctx), error(errNoReader))
}

// hasReader asks the backend, since the watch may not yet have seen a reader that has just come.
func (s *Service) hasReader(ctx context.Context) bool {
	c, err := s.backend.EstablishContext(ctx)
	if err != nil {
		return false
	}
	defer func() { _ = c.Release() }()
	names, _ := c.ListReaders(ctx)
	return len(names) > 0
}

func (s *Service) follow(life context.Context, w *watch) {
	markListed := sync.OnceFunc(func() { close(w.listed) })
	show := func(states []pcsc.ReaderState) error {
		s.update(life, w, states)
		markListed()
		return nil
	}
	for life.Err() == nil {
		if c, err := s.backend.EstablishContext(life); err == nil {
			_ = pcscutil.WatchReaders(life, c, show)
			_ = c.Release()
		}
		_ = show(nil)
		select {
		case <-time.After(retryDelay):
		case <-life.Done():
		}
	}
}

func (s *Service) update(life context.Context, w *watch, states []pcsc.ReaderState) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.watch != w {
		return
	}
	current := map[string]pcsc.ReaderState{}
	for _, state := range states {
		current[cmp.Or(state.Device, state.Reader)] = state // A reader's aliases count as one.
	}
	for name, known := range w.slots {
		if _, stays := current[name]; !stays {
			s.endTap(known)
			delete(w.slots, name)
		}
	}
	for name, state := range current {
		if w.slots[name] == nil {
			w.slots[name] = &slot{count: state.Event.Count(), contactless: readerinfo.SeemsContactless(state)}
		}
		state.Reader = name
		s.updateSlot(life, w.slots[name], state)
	}
}

// updateSlot goes by the event count, so that it also notices a card that has been swapped, or
// that has come and gone, since the last look. The caller must hold mu.
func (s *Service) updateSlot(life context.Context, known *slot, state pcsc.ReaderState) {
	events, present := int(state.Event.Count()-known.count), state.Event.Has(pcsc.StatePresent)
	// A count that falls is that of a reader that has been plugged in again since the last look.
	replugged := int16(events) < 0
	known.count = state.Event.Count()
	if events != 0 || !present {
		s.endTap(known)
	}
	if missedCard := events > 2 || events == 2 && !present; missedCard && !replugged && known.contactless {
		for scan := range s.scans {
			if scan.covers(state.Reader) {
				scan.add(Reading{Error: ErrLost.Error()})
			}
		}
	}
	if !present || known.tap != nil || state.Event.Has(pcsc.StateMute) {
		return
	}
	if known.contactless = readerinfo.IsContactless(state.ATR); !known.contactless {
		return
	}
	t := &tap{reader: state.Reader, count: known.count, atr: state.ATR, audience: map[*Scan]request{}, stopWaiting: func() {}}
	t.life, t.end = context.WithCancel(life)
	known.tap = t
	for scan := range s.scans {
		s.requestRead(t, scan, true)
	}
	s.tapped.Raise()
}

// endTap also settles the scans that were waiting for a busy card, ahead of the next tap. The
// caller must hold mu.
func (s *Service) endTap(known *slot) {
	if known.tap != nil {
		known.tap.end()
		s.queueRead(known.tap)
		known.tap = nil
	}
}

// queue runs a job after the reader's earlier ones, so that a read never meets a write, and
// readings keep the order of the taps. The caller must hold mu.
func (s *Service) queue(reader string, job func()) {
	previous, done := s.lastJob[reader], make(chan struct{})
	s.lastJob[reader] = done
	go func() {
		defer close(done)
		if previous != nil {
			<-previous
		}
		job()
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.lastJob[reader] == done {
			delete(s.lastJob, reader)
		}
	}()
}
