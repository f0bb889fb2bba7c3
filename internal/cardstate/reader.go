package cardstate

import (
	"context"
	"sync"

	"cardbridge/iso7816"
	"cardbridge/pcsc"
)

// reader is what is known of the card in one reader.
type reader struct {
	name string
	// polling is held from asking for the reader's state until the answer is recorded.
	// Otherwise an old answer could arrive late and pass for a change of cards.
	polling sync.Mutex

	mu         sync.Mutex
	events     uint16 // the reader's count of insertions and removals
	generation uint64 // rises whenever events has changed
	usable     bool   // there is a card, and it answers
	storage    bool   // it is a contactless storage card
	clock      uint64 // counts the commands that left state
	owners     map[owner]*ownership
	pinOwner   *owner // the site that verified a PIN, if nobody else has used the card since
	revocation revocationRun
	// What the sites' filter has yet to be told.
	interrupted, newCard bool
}

// ownership is one owner's part in a card. It exists while the owner has state or,
// if it is a site, connections.
type ownership struct {
	lastCommand uint64 // the clock at its last command that left state; zero if it has no state
	connections map[*connection]struct{}

	revoked   bool
	backend   pcsc.ResourceManager
	stopWatch func()
}

// ownership needs mu.
func (r *reader) ownership(o owner) *ownership {
	if r.owners[o] == nil {
		r.owners[o] = &ownership{connections: map[*connection]struct{}{}, stopWatch: func() {}}
	}
	return r.owners[o]
}

// dropIdleOwners needs mu.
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
	part.backend = c.site.Backend
	part.stopWatch()
	part.stopWatch = c.site.OnRevoke(func() { r.revoke(part) })
}

func (r *reader) leave(c *connection) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if part := r.owners[c.owner]; part != nil {
		delete(part.connections, c)
	}
	r.dropIdleOwners()
	if c.kind != revocationKind { // this connection may have been in the way of the reset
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
		r.interrupted, r.newCard = true, true
		r.forget(r.clock)
	}
	r.usable = !state.Event.Has(pcsc.StateEmpty | pcsc.StateMute)
	r.storage = isContactlessStorageCard(state.ATR)
	return r.generation, nil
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
	r.ownership(o).lastCommand = r.clock
	if r.pinOwner != nil && *r.pinOwner != o {
		r.pinOwner = nil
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
// in this way must hear of the reset. It needs mu.
func (r *reader) forget(clock uint64) {
	for o, part := range r.owners {
		if part.lastCommand == 0 || part.lastCommand > clock {
			continue
		}
		part.lastCommand = 0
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

// recordHandover notes a reset that was made for c, and reports whether c's site lost state in it.
func (r *reader) recordHandover(c *connection) (lostState bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	lostState = r.owners[c.owner] != nil && r.owners[c.owner].lastCommand != 0
	r.forget(r.clock)
	for _, part := range r.owners {
		for other := range part.connections {
			if other.news == noReset {
				other.news = resetToHide
			}
		}
	}
	c.news = noReset
	return lostState
}

// needsHandover reports whether the card may hold state that c must not use.
func (r *reader) needsHandover(c *connection) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case !r.usable:
		return false
	case c.kind == revocationKind:
		return r.revokedState() != nil
	case c.kind == tagKind:
		return c.isOpening() && r.storage && r.holdsForeignState(c) && !r.hasConnectedSite()
	case c.command:
		return r.holdsSitesState()
	case c.kind != siteKind:
		return false
	}
	return (r.holdsForeignState(c) || r.mayHoldUnseenState(c)) && !c.site.KeepsState()
}

// holdsSitesState needs mu.
func (r *reader) holdsSitesState() bool {
	for o, part := range r.owners {
		if o.kind == siteKind && part.lastCommand != 0 {
			return true
		}
	}
	return false
}

// hasConnectedSite needs mu.
func (r *reader) hasConnectedSite() bool {
	for _, part := range r.owners {
		if len(part.connections) > 0 {
			return true
		}
	}
	return false
}

// checkTagAccess refuses a command for a tag if the card holds another client's state.
func (r *reader) checkTagAccess(c *connection) error {
	if c.kind != tagKind {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.holdsForeignState(c) {
		return pcsc.ErrSharingViolation
	}
	return nil
}

// holdsForeignState needs mu.
func (r *reader) holdsForeignState(c *connection) bool {
	for o, part := range r.owners {
		if part.lastCommand != 0 && (o != c.owner || part.revoked) {
			return true
		}
	}
	return false
}

// mayHoldUnseenState is true when a site first comes to a card that other programs
// could have unlocked without our knowing. It needs mu.
func (r *reader) mayHoldUnseenState(c *connection) bool {
	if !c.site.OthersUnseen || c.admittedTo == r.generation || r.storage || r.pinOwner != nil && *r.pinOwner == c.owner {
		return false
	}
	for other := range r.ownership(c.owner).connections {
		if other.admittedTo == r.generation && other.news != resetToReport {
			return false
		}
	}
	return true
}
