package rm

import (
	"slices"

	"cardbridge/pcsc"
)

// Reader is the state of a reader under one of its listed names.
type Reader struct {
	pcsc.Status
	// Flags are those of a status wait, with the event count.
	Flags pcsc.State
}

// Readers returns the state of every listed name in user scope, and the pseudo-reader's event
// count. It is for servers that pass the whole reader table on to their clients.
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
	m.observersMu.Lock()
	defer m.observersMu.Unlock()
	m.observers[wake] = struct{}{}
	return func() {
		m.observersMu.Lock()
		defer m.observersMu.Unlock()
		delete(m.observers, wake)
	}
}

// announce wakes the given watchers and everyone who called Notify. The caller must hold the lock
// that guards interested.
func (m *Manager) announce(interested watchers) {
	interested.wake()
	m.observersMu.Lock()
	defer m.observersMu.Unlock()
	m.observers.wake()
}

// status returns the slot's status under the given name. The caller must hold mu.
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

// flags returns the slot's reader flags and event count. The caller must hold mu.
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
