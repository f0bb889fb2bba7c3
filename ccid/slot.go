package ccid

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"cardbridge/iso7816"
	"cardbridge/pcsc"
	"cardbridge/rm/driver"
)

// slot is a driver.Slot.
type slot struct {
	*reader
	number    byte
	attaching sync.Mutex
	port      driver.Port
	look      chan struct{}

	present, changed atomic.Bool
	// power is odd while we believe the card powered, and moves at every change, so
	// that a status from before one is not held against it.
	power atomic.Uint32

	// The resource manager makes one call at a time, and only its calls use these.
	atr      iso7816.ATR
	voltage  byte
	protocol pcsc.Protocol
	cardWait time.Duration // the longest that the card may be silent
	t1       *t1
}

func (s *slot) report(event driver.Event) {
	s.attaching.Lock()
	port := s.port
	s.attaching.Unlock()
	port.Report(event)
}

func (s *slot) isPowered() bool { return s.power.Load()%2 == 1 }

func (s *slot) setPowered(powered bool) {
	for {
		now := s.power.Load()
		next := now&^1 + 2
		if powered {
			next++
		}
		if s.power.CompareAndSwap(now, next) {
			return
		}
	}
}

// follow keeps the resource manager's view of the slot true.
func (s *slot) follow(looked func()) {
	failed := s.refresh()
	looked()
	for {
		var retry <-chan time.Time
		if failed { // no event will come for a card that is already there
			retry = time.After(controlPatience)
		}
		select {
		case <-s.look:
		case <-retry:
		case <-s.life.Done():
			return
		}
		failed = s.refresh()
	}
}

func (s *slot) lookAgain() {
	select {
	case s.look <- struct{}{}:
	default:
	}
}

// notify takes a removal at its word, since that ends an exchange which may never
// be answered. Anything else is checked.
func (s *slot) notify(present, changed bool) {
	if !present {
		s.removed()
	}
	if changed || present != s.present.Load() {
		s.changed.Store(true)
		s.lookAgain()
	}
}

func (s *slot) refresh() (failed bool) {
	changed, power := s.changed.Swap(false), s.power.Load()
	answer, err := s.exchange(s.life, message{kind: msgSlotStatus, slot: s.number, patience: controlPatience})
	if _, refused := errors.AsType[refusal](err); err != nil && !refused {
		return true
	}
	unpowered := answer.card == cardInactive && power == s.power.Load()
	switch {
	case answer.card == cardAbsent:
		s.removed()
	case !s.present.Swap(true), changed && unpowered:
		// A card that still has its power is the same one, whatever the event said.
		s.report(driver.CardInserted)
	case unpowered && power%2 == 1:
		s.lostPower()
	}
	return false
}

func (s *slot) removed() {
	s.present.Store(false)
	s.setPowered(false)
	s.report(driver.CardRemoved)
}

func (s *slot) lostPower() {
	s.setPowered(false)
	s.report(driver.CardLostPower)
}

// toCard sends a message that needs the card, and heeds what the reply says of it.
func (s *slot) toCard(ctx context.Context, m message) (reply, error) {
	m.slot, m.patience = s.number, min(max(m.patience, replyPatience+2*s.cardWait*time.Duration(max(m.specific[0], 1))), longestCommand)
	answer, err := s.exchange(ctx, m)
	switch {
	case ctx.Err() != nil && err != nil:
		return reply{}, err
	case answer.card == cardAbsent && (err != nil || len(answer.data) == 0): // QEMU's reader leaves out the failure
		s.removed()
		s.lookAgain()
		return reply{}, pcsc.ErrRemovedCard
	case answer.card == cardInactive && err != nil && s.isPowered():
		s.lostPower()
		return reply{}, pcsc.ErrResetCard
	}
	return answer, err
}
