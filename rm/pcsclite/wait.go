package pcsclite

import "cardbridge/pcsc"

// wait is a client's registration for any change. Each earns exactly one wake-up.
type wait struct {
	changed, cancelled chan struct{}
	unregister         func()
	// hasTable is false while a wake-up would be mistaken for part of the table.
	hasTable bool
}

// triggers are nil while no wake-up may be sent.
func (w *wait) triggers() (changed, cancelled <-chan struct{}) {
	if w == nil || !w.hasTable {
		return nil, nil
	}
	return w.changed, w.cancelled
}

// startWaiting registers before the table is taken, so that no change falls between.
func (s *session) startWaiting(r *request) error {
	s.takeWait()
	w := &wait{changed: make(chan struct{}, 1), cancelled: make(chan struct{}, 1), hasTable: s.minor < 6}
	w.unregister = s.server.config.Manager.Notify(w.changed)
	s.wait.Store(w)
	if w.hasTable {
		return s.sendTable(r)
	}
	return nil // the client asks for it
}

// stopWaiting says nothing if the wake-up has been sent: the client reads that one.
func (s *session) stopWaiting(*request) error { return s.wakeUp(nil) }

func (s *session) takeWait() *wait {
	w := s.wait.Swap(nil)
	if w != nil {
		w.unregister()
	}
	return w
}

// wakeUp can overtake the reply to READER_EVENTS, and be taken for it. With the
// count in the word that clients ignore, the two are the same.
func (s *session) wakeUp(result error) error {
	if s.takeWait() == nil {
		return nil
	}
	_, count := s.server.config.Manager.Readers()
	return s.write(words(uint32(count), resultCode(result)))
}

// cancel comes on a connection of its own, and names the waiting one's context.
func (s *session) cancel(r *request) error {
	waiter := s.server.sessionOf(r.get(0))
	if waiter == nil {
		return s.reply(r, pcsc.ErrInvalidHandle)
	}
	if w := waiter.wait.Load(); w != nil {
		select {
		case w.cancelled <- struct{}{}:
		default:
		}
	}
	return s.reply(r, nil)
}
