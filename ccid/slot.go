package ccid

import (
	"context"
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
	number          byte
	attaching       sync.Mutex
	port            driver.Port
	refreshRequests chan struct{}

	present, changed atomic.Bool
	// notified is set by the first event from the interrupt endpoint, and announced says whether the
	// latest event showed a card.
	notified, announced atomic.Bool
	// power is odd while the card is believed to be powered, and increases at every change. That
	// lets refresh ignore a status that was requested before the latest change.
	power atomic.Uint32

	// Only calls from the resource manager use these fields. It makes one call at a time, so they
	// need no lock.
	atr         iso7816.ATR
	coldATR     []byte // differs from atr after a warm reset
	voltage     byte
	protocol    pcsc.Protocol
	speed       byte // F and D as the driver has set them, or zero if the reader chose
	negotiating bool
	cardWait    time.Duration // the longest that the card may be silent
	t1          *t1
	pad         padRules
	// ignoresChainParameter is set once a short APDU reader has shown that it leaves junk there.
	ignoresChainParameter bool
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

// trackCard keeps the resource manager informed of the slot's state. It calls refreshed after the
// first status request.
func (s *slot) trackCard(refreshed func()) {
	failed := s.refresh()
	refreshed()
	for {
		var retry <-chan time.Time
		if failed { // Retry, because no event will announce a card that is already in the slot.
			retry = time.After(controlTimeout)
		}
		select {
		case <-s.refreshRequests:
		case <-retry:
		case <-s.life.Done():
			return
		}
		failed = s.refresh()
	}
}

func (s *slot) requestRefresh() {
	select {
	case s.refreshRequests <- struct{}{}:
	default:
	}
}

// notify handles a slot change event. A removal is reported at once, because that cancels an
// exchange which may never be answered. Any other change is first confirmed with a status request.
func (s *slot) notify(present, changed bool) {
	s.announced.Store(present)
	s.notified.Store(true)
	if !present || changed && s.presence == byEvents {
		s.removed()
	}
	if changed || present != s.present.Load() {
		s.changed.Store(true)
		s.requestRefresh()
	}
}

func (s *slot) refresh() (failed bool) {
	changed, power := s.changed.Swap(false), s.power.Load()
	answer, err := s.askState()
	if err != nil && !isRefusal(err) {
		return true
	}
	unpowered := answer.card == cardInactive && power == s.power.Load()
	switch {
	case answer.card == cardAbsent:
		s.removed()
	case !s.present.Swap(true), changed && unpowered:
		// A change counts as a new card only if the card is unpowered. One that still has power
		// cannot have left the slot.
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

// toCard sends a message that needs the card. If the reply shows that the card was removed or lost
// power, it reports that to the resource manager.
func (s *slot) toCard(ctx context.Context, m message) (reply, error) {
	m.slot, m.timeout = s.number, min(max(m.timeout, replyTimeout+s.extraWait+2*s.cardWait*time.Duration(max(m.specific[0], 1))), maxCommandTime)
	answer, err := s.exchange(ctx, m)
	switch {
	case ctx.Err() != nil && err != nil:
		return reply{}, err
	case answer.card == cardAbsent && s.believesStatus() && (err != nil || len(answer.data) == 0):
		// QEMU's reader says that the card is absent without marking the command as failed.
		s.removed()
		s.requestRefresh()
		return reply{}, pcsc.ErrRemovedCard
	case answer.card == cardInactive && err != nil && s.negotiating:
		// Some readers switch the card off when a speed fails. It has no state to lose yet, and
		// SetProtocol starts it again.
		s.setPowered(false)
	case answer.card == cardInactive && err != nil && s.isPowered():
		s.lostPower()
		return reply{}, pcsc.ErrResetCard
	}
	return answer, err
}
