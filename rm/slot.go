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
	shared   driver.Shared   // the same, if the card has further users
	life     context.Context // ends when the reader goes
	end      context.CancelFunc

	queue fairqueue.Queue
	io    ioLock // held across driver calls and the checks that permit them

	mu          sync.Mutex
	card        *card // nil when empty
	events      uint16
	handles     map[*handle]struct{}
	exclusive   bool
	opening     pcsc.ShareMode      // that of a connection which is being opened or changed
	holder      *handle             // the connection that holds the transaction
	transaction []*fairqueue.Ticket // one for each level of nesting
	watchers    watchers
	idle        *time.Timer
}

// ioLock is a mutex that may be held for minutes. It is a channel because testing/synctest advances
// its fake clock while goroutines wait on a channel, but not while they wait on a sync.Mutex.
type ioLock chan struct{}

func (l ioLock) Lock()   { l <- struct{}{} }
func (l ioLock) Unlock() { <-l }

// card is a card from its insertion to its removal. The slot's mu guards it. Its power changes as
// follows:
//
//	starting ──► powered ◄──► unpowered
//	    └──────► mute ◄─┴─────────┘
type card struct {
	life  context.Context // ends when the card goes
	end   context.CancelFunc
	power power
	atr   []byte
	// selected is the protocol that the driver uses, and protocol the one that clients are told of.
	// They differ while only direct connections have sent commands: the driver needs a protocol for
	// those, but pcscd goes on reporting none, and programs such as libnfc rely on that.
	selected, protocol pcsc.Protocol
}

type power int

const (
	starting power = iota // hidden from clients until it has been powered up and has an ATR
	powered
	unpowered
	mute
)

func newSlot(m *Manager, name string, hardware driver.Slot) *slot {
	life, end := context.WithCancel(m.life)
	shared, _ := hardware.(driver.Shared)
	return &slot{
		manager: m, name: name, hardware: hardware, shared: shared, life: life, end: end, io: make(ioLock, 1),
		handles: map[*handle]struct{}{}, watchers: watchers{},
	}
}

// Report implements driver.Port.
func (s *slot) Report(event driver.Event) {
	switch event {
	case driver.CardInserted:
		s.insert()
	case driver.CardRemoved:
		s.locked(s.remove)
	case driver.CardLostPower:
		s.locked(func() {
			if c := s.present(); c != nil {
				s.markReset(c, unpowered)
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

// present returns the card that clients can see, or nil. The caller must hold mu.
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

// remove records that the card is gone. It also ends the transaction, because its holder may never
// make another call. The caller must hold mu.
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
		h.pendingErr = pcsc.ErrRemovedCard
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

// endTransaction ends every level. The caller must hold mu.
func (s *slot) endTransaction() {
	if s.shared != nil && s.holder != nil {
		s.shared.End()
	}
	for _, ticket := range s.transaction {
		ticket.Leave()
	}
	s.holder, s.transaction = nil, nil
}
