package rm

import (
	"context"
	"sync"
	"time"

	"cardbridge/internal/fairqueue"
	"cardbridge/pcsc"
	"cardbridge/rm/driver"
)

// slot is a listed reader: its card, its connections and its queue.
type slot struct {
	manager  *Manager
	name     string
	hardware driver.Slot
	life     context.Context // ends when the reader goes
	end      context.CancelFunc

	turns fairqueue.Queue
	io    slowLock // held across driver calls and the checks that permit them

	mu          sync.Mutex
	card        *card // nil when empty
	events      uint16
	handles     map[*handle]struct{}
	exclusive   bool
	holder      *handle             // of the transaction
	transaction []*fairqueue.Ticket // one for each level
	watchers    watchers
	idle        *time.Timer
}

// slowLock is a mutex that may be held for minutes. Waiting for it counts as
// sleeping, which lets tests run such minutes on a fake clock.
type slowLock chan struct{}

func (l slowLock) Lock()   { l <- struct{}{} }
func (l slowLock) Unlock() { <-l }

// card is one stay of a card in a slot. The slot's mu guards it.
//
//	starting ──► powered ◄──► unpowered
//	    └──────► mute ◄─┴─────────┘
type card struct {
	life     context.Context // ends when the card goes
	end      context.CancelFunc
	power    power
	atr      []byte
	protocol pcsc.Protocol
}

type power int

const (
	starting power = iota // not announced yet: a present card always has its ATR
	powered
	unpowered
	mute
)

func newSlot(m *Manager, name string, hardware driver.Slot) *slot {
	life, end := context.WithCancel(m.life)
	return &slot{
		manager: m, name: name, hardware: hardware, life: life, end: end, io: make(slowLock, 1),
		handles: map[*handle]struct{}{}, watchers: watchers{},
	}
}

// Report makes a slot the driver.Port of its hardware.
func (s *slot) Report(event driver.Event) {
	switch event {
	case driver.CardInserted:
		s.insert()
	case driver.CardRemoved:
		s.locked(s.remove)
	case driver.CardLostPower:
		s.locked(func() {
			if c := s.present(); c != nil {
				s.forgetSession(c, unpowered)
			}
		})
	case driver.Detached:
		s.manager.detach(s)
	}
}

func (s *slot) locked(do func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	do()
}

// present returns the card that clients know of, if any. It needs mu.
func (s *slot) present() *card {
	if s.card == nil || s.card.power == starting {
		return nil
	}
	return s.card
}

func (s *slot) insert() {
	c := &card{}
	c.life, c.end = context.WithCancel(s.life)
	s.locked(func() {
		s.remove()
		s.card = c
	})
	s.io.Lock()
	defer s.io.Unlock()
	atr, err := s.hardware.PowerOn(c.life)
	s.locked(func() {
		if c.life.Err() == nil {
			s.events++
			s.recordStart(c, atr, err)
		}
	})
}

// remove needs mu. A removal ends the transaction: its holder may never notice.
func (s *slot) remove() {
	if s.card == nil {
		return
	}
	announced := s.present() != nil
	s.card.end()
	s.card = nil
	if !announced {
		return
	}
	s.events++
	for h := range s.handles {
		h.news = pcsc.ErrRemovedCard
	}
	s.endTransaction()
	s.manager.announce(s.watchers)
}

func (s *slot) unplug() {
	s.locked(func() {
		s.end()
		s.remove()
		s.endTransaction()
		s.manager.announce(s.watchers)
	})
}

// endTransaction ends every level. It needs mu.
func (s *slot) endTransaction() {
	for _, ticket := range s.transaction {
		ticket.Leave()
	}
	s.holder, s.transaction = nil, nil
}
