package pcsclite

import "cardbridge/pcsc"

// wait is a client's registration for reader changes. Each registration gets exactly one wake-up
// message.
type wait struct {
	changed, cancelled chan struct{}
	unregister         func()
	// hasTable is false until the client has received the reader table. Before that, it would
	// mistake a wake-up for part of the table.
	hasTable bool
}

// triggers returns the channels that cause a wake-up, or nil channels while none may be sent.
func (w *wait) triggers() (changed, cancelled <-chan struct{}) {
	if w == nil || !w.hasTable {
		return nil, nil
	}
	return w.changed, w.cancelled
}

// startWaiting registers for changes before it captures the table, so that no change is lost in
// between.
func (s *session) startWaiting(r *request) error {
	s.takeWait()
	w := &wait{changed: make(chan struct{}, 1), cancelled: make(chan struct{}, 1), hasTable: s.minor < 6}
	w.unregister = s.server.config.Manager.Notify(w.changed)
	s.wait.Store(w)
	if w.hasTable {
		return s.sendTable(r)
	}
	return nil // From protocol 4.6 on, the client asks for the table itself.
}

// stopWaiting sends the wake-up now. If that was already sent, it sends nothing, and the client
// reads the earlier one as its reply.
func (s *session) stopWaiting(*request) error { return s.wakeUp(nil) }

func (s *session) takeWait() *wait {
	w := s.wait.Swap(nil)
	if w != nil {
		w.unregister()
	}
	return w
}

// wakeUp ends the client's wait. The message can arrive before the reply to READER_EVENTS and be
// mistaken for it. It therefore carries the event count in a word that clients otherwise ignore,
// which makes the two messages identical.
func (s *session) wakeUp(result error) error {
	if s.takeWait() == nil {
		return nil
	}
	_, count := s.server.config.Manager.Readers()
	return s.write(words(uint32(count), resultCode(result)))
}

// cancel ends another session's wait. libpcsclite sends it on a new connection, with the handle of
// the waiting context.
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
