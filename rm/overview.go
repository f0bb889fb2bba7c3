package rm

import (
	"slices"

	"cardbridge/pcsc"
)

// Reader is how one listed name stands.
type Reader struct {
	pcsc.Status
	// Flags are those of a status wait, with the event count.
	Flags pcsc.State
}

// Readers returns every listed name in user scope, and the event count of the
// pseudo-reader. It is for programs that show the whole manager to others.
func (m *Manager) Readers() ([]Reader, uint16) {
	resources, _ := m.resources(m.database)
	m.mu.Lock()
	defer m.mu.Unlock()
	var readers []Reader
	for _, l := range m.list(resources.Readers) {
		l.slot.locked(func() { readers = append(readers, Reader{l.slot.status(l.name), l.slot.flags()}) })
	}
	return readers, m.pnpCount
}

// Notify sends to wake, without blocking, whenever a reader, a card or its sharing
// may have changed, until stop is called.
func (m *Manager) Notify(wake chan struct{}) (stop func()) {
	m.observing.Lock()
	defer m.observing.Unlock()
	m.observers[wake] = struct{}{}
	return func() {
		m.observing.Lock()
		defer m.observing.Unlock()
		delete(m.observers, wake)
	}
}

// announce wakes those who watch one thing, whose lock it needs, and those who watch all.
func (m *Manager) announce(interested watchers) {
	interested.wake()
	m.observing.Lock()
	defer m.observing.Unlock()
	m.observers.wake()
}

// status needs mu.
func (s *slot) status(name string) pcsc.Status {
	c := s.present()
	if c == nil {
		return pcsc.Status{Reader: name, State: pcsc.CardAbsent}
	}
	status := pcsc.Status{Reader: name, State: pcsc.CardSpecific, Protocol: c.protocol, ATR: slices.Clone(c.atr)}
	if c.power != powered {
		status.State = pcsc.CardSwallowed
	} else if c.protocol == 0 {
		status.State = pcsc.CardNegotiable
	}
	return status
}

// flags needs mu.
func (s *slot) flags() pcsc.State {
	if s.life.Err() != nil {
		return pcsc.StateUnknown | pcsc.StateUnavailable
	}
	flags := pcsc.StateEmpty
	if c := s.present(); c != nil {
		flags = pcsc.StatePresent
		if c.power == mute {
			flags |= pcsc.StateMute
		}
		if len(s.handles) > 0 && !s.exclusive {
			flags |= pcsc.StateInUse
		}
	}
	if s.exclusive {
		flags |= pcsc.StateExclusive
	}
	return flags.WithCount(s.events)
}

// state returns what a status wait reports.
func (s *slot) state() (pcsc.State, []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.flags(), s.status(s.name).ATR
}
