package isolation

import (
	"context"
	"sync"
	"time"

	"cardbridge/internal/card/readerinfo"
	"cardbridge/internal/client"
	"cardbridge/iso7816"
	"cardbridge/pcsc"
)

// reader is what is known of the card in one reader.
type reader struct {
	name string
	// polling is held from asking for the reader's state until the answer is recorded.
	// Otherwise an old answer could arrive late and pass for a change of cards.
	polling sync.Mutex

	mu          sync.Mutex
	events      uint16 // the reader's count of insertions and removals
	generation  uint64 // rises whenever events has changed
	usable      bool   // there is a card, and it answers
	storage     bool   // it is a contactless storage card
	contactless bool
	clock       uint64 // counts the commands that left state
	owners      map[owner]*ownership
	connections map[*connection]struct{} // of every kind of client
	pinOwner    *owner                   // the site that verified a PIN, if nobody else has used the card since
	lastUse     time.Time                // when a command last left state, or its owner last disconnected
	lastAnswer  lastAnswer
	reset       resetRun
	// What the sites' filter has yet to be told.
	interrupted, newCard bool
}

// ownership is one owner's part in a card. It exists while the owner has state or,
// if it is a site, connections.
type ownership struct {
	lastCommand   uint64 // the clock at its last command that left state; zero if it has no state
	authenticated bool   // its state includes a PIN or a key's authentication
	connections   map[*connection]struct{}

	revoked   bool
	resetter  pcsc.ResourceManager
	stopWatch func()
}

// ownership returns an owner's part, which it adds if need be. The caller must hold mu.
func (r *reader) ownership(o owner) *ownership {
	if r.owners[o] == nil {
		r.owners[o] = &ownership{connections: map[*connection]struct{}{}, stopWatch: func() {}}
	}
	return r.owners[o]
}

// dropIdleOwners forgets those with neither state nor connections. The caller must hold mu.
func (r *reader) dropIdleOwners() {
	for o, part := range r.owners {
		if part.lastCommand == 0 && len(part.connections) == 0 {
			part.stopWatch()
			delete(r.owners, o)
		}
	}
}

// join lists a site's connection.
func (r *reader) join(c *connection) {
	r.mu.Lock()
	defer r.mu.Unlock()
	part := r.ownership(c.owner)
	part.connections[c] = struct{}{}
	part.revoked = part.revoked && part.lastCommand != 0 // a new grant does not bring old state back
	part.stopWatch()
	part.stopWatch = c.consent.OnRevoke(func() { r.resetStateOf(c.owner, c.consent.Resetter) })
}

func (r *reader) leave(c *connection) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.connections, c)
	if part := r.owners[c.owner]; part != nil {
		delete(part.connections, c)
	}
	if r.holdsState(func(o owner) bool { return o == c.owner }) {
		r.lastUse = time.Now()
	}
	r.dropIdleOwners()
	if c.kind != client.Reset { // this connection may have been in the way of the reset
		r.resetIfRevoked()
	}
}

// poll asks which card is in the reader, and forgets the state of one that has left.
func (r *reader) poll(ctx context.Context, c pcsc.Context) (generation uint64, err error) {
	r.polling.Lock()
	defer r.polling.Unlock()
	state, err := readerState(ctx, c, r.name)
	if err != nil {
		return 0, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if count := state.Event.Count(); count != r.events {
		r.events = count
		r.generation++
		r.interrupted, r.newCard, r.lastAnswer = true, true, lastAnswer{}
		r.forget(r.clock)
	}
	r.usable = !state.Event.Has(pcsc.StateEmpty | pcsc.StateMute)
	r.storage, r.contactless = isContactlessStorageCard(state.ATR), readerinfo.IsContactless(state.ATR)
	return r.generation, nil
}

// isContactless is true where the reader answers a request for the UID. A contact reader passes it to the card.
func (r *reader) isContactless() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.contactless
}

// isContactlessStorageCard knows the ATR that a reader makes up for a card with no
// processor (PC/SC Part 3, 3.1.3.2.3.2). Memory cards with contacts get the same form,
// with a standard from 0D to 10, and some of those take a PIN.
func isContactlessStorageCard(raw []byte) bool {
	const prefix, standardAt = "\x80\x4F\x0C\xA0\x00\x00\x03\x06", 8
	atr, _ := iso7816.ParseATR(raw)
	if len(atr.Historical) <= standardAt || string(atr.Historical[:standardAt]) != prefix {
		return false
	}
	standard := atr.Historical[standardAt]
	return standard < 0x0D || standard > 0x10
}

// recordState notes that a command of o's is about to reach the card.
func (r *reader) recordState(o owner) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.clock++
	r.ownership(o).lastCommand, r.lastUse = r.clock, time.Now()
	if r.pinOwner != nil && *r.pinOwner != o {
		r.pinOwner = nil
	}
}

// recordUse notes that c is about to send the card something. Any state must have been recorded.
func (r *reader) recordUse(c *connection, authenticates bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	c.usedCard = r.generation
	if part := r.owners[c.owner]; part != nil && authenticates {
		part.authenticated = true
	}
}

// assumeState notes that o may have sent commands unseen. No module can log in to a storage card.
func (r *reader) assumeState(o owner) {
	r.mu.Lock()
	r.forgetAnswer()
	storage := r.storage
	r.mu.Unlock()
	if !storage {
		r.recordState(o)
	}
}

// recordPIN notes whether the card holds a PIN that the site o has verified.
func (r *reader) recordPIN(o owner, verified bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if verified {
		r.pinOwner = &o
	} else if r.pinOwner != nil && *r.pinOwner == o {
		r.pinOwner = nil
	}
}

func (r *reader) holdsSitesPIN() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.pinOwner != nil
}

// forget drops the state that commands up to clock have left. A site that loses state
// in this way must hear of the reset. The caller must hold mu.
func (r *reader) forget(clock uint64) {
	for o, part := range r.owners {
		if part.lastCommand == 0 || part.lastCommand > clock {
			continue
		}
		part.lastCommand, part.authenticated = 0, false
		for c := range part.connections {
			c.news = resetToReport
		}
		if r.pinOwner != nil && *r.pinOwner == o {
			r.pinOwner = nil
		}
	}
	r.dropIdleOwners()
}

// expectReset is called before a client resets the card for its own reasons. The caller
// calls confirm once it knows that the reset was made. State that was left while the
// reset waited for its turn is not forgotten.
func (r *reader) expectReset() (confirm func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	clock := r.clock
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.forget(clock)
	}
}

// recordHandover notes a reset that was made for c, and reports whether c must hear of it.
func (r *reader) recordHandover(c *connection) (lostState bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	lostState = r.owners[c.owner] != nil && r.owners[c.owner].lastCommand != 0 && !c.handoverDue
	r.forget(r.clock)
	r.forgetAnswer()
	for _, part := range r.owners {
		for other := range part.connections {
			if other.news == noReset || other.handoverDue {
				other.news = resetToHide
			}
			other.handoverDue = false
		}
	}
	c.news, c.mayHaveUnseenPeer = noReset, false
	return lostState
}
