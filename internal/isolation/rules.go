package isolation

import (
	"context"
	"time"

	"cardbridge/internal/card/secrets"
	"cardbridge/internal/client"
	"cardbridge/pcsc"
)

// This file has the rules for each kind of client. docs/security.md gives them in words.

// loginGrace is how long a login may outlast the last connection to its card. Resource managers
// switch an unused card off sooner than this.
const loginGrace = time.Minute

// leavesState reports whether other clients must be kept from what a command has done.
func (c *connection) leavesState(command []byte) bool {
	switch c.kind {
	case client.Program, client.Command:
		return secrets.Authenticates(command)
	case client.Keys, client.Module:
		// Reading certificates may select another applet, where a site's next PIN would then go.
		// While a module signs, any command of its may be its maker's own way to log in.
		return secrets.Authenticates(command) || c.reader.holds(client.Site) || c.kind == client.Module && c.tracker.isReserved()
	}
	return !readsUID(command)
}

// readsUID knows GET DATA of PC/SC Part 3, which the reader answers by itself.
func readsUID(command []byte) bool {
	return (len(command) == 4 || len(command) == 5) && command[0] == 0xFF && command[1] == 0xCA && command[2] <= 1 && command[3] == 0
}

// needsHandover reports whether the card may hold state that c must not use.
func (r *reader) needsHandover(c *connection) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.usable {
		return false
	}
	switch c.kind {
	case client.Site:
		return (r.holdsForeignState(c) || r.mayHoldUnseenState(c)) && !c.consent.KeepsState()
	case client.Command:
		// A command finds the card as it would with no daemon.
		return r.holdsState(func(o owner) bool { return o.kind == client.Site })
	case client.Tags:
		return c.isOpening() && (r.holdsForeignState(c) || c.mayHaveUnseenPeer) && !r.isBusyForTags(c)
	case client.Reset:
		return r.revokedState() != nil
	}
	return false
}

// checkBystander refuses a command of a client for which nobody chose the card, if another client
// is in the middle of something there.
func (r *reader) checkBystander(c *connection, command []byte) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	onlyForReader := r.contactless && readsUID(command)
	if c.kind == client.Tags && !onlyForReader && (r.holdsForeignState(c) || c.mayHaveUnseenPeer || r.isBusyForTags(c)) {
		return pcsc.ErrSharingViolation
	}
	if c.who.Uninvited && r.holdsLogin(c.who.Page, r.hasConnectedSite()) {
		return pcsc.ErrSharingViolation
	}
	return nil
}

// isBusyForTags reports whether another client would lose something if the card were reset and read
// as a tag. One that is merely connected would not. The caller must hold mu.
func (r *reader) isBusyForTags(c *connection) bool {
	hasConsole := false
	for other := range r.connections {
		switch {
		case other.kind == client.Console:
			hasConsole = true // It stays connected for as long as its page is open.
		case other.kind != client.Tags && other.usedCard == r.generation,
			other.kind == client.Site && r.holdsState(func(o owner) bool { return o == other.owner }):
			return true
		}
	}
	if c.mayHaveUnseenPeer && !hasConsole {
		return true
	}
	// A storage card's state is no more than a key's authentication.
	mayLast := !r.storage && (len(r.connections) > 1 || time.Since(r.lastUse) < loginGrace)
	return mayLast && r.holdsState(func(o owner) bool {
		return o.kind != client.Tags && (o.kind != client.Console || r.owners[o].authenticated)
	})
}

// MayHoldLogin reports whether reading the card in a reader for page could end another client's login.
func (t *Tracker) MayHoldLogin(ctx context.Context, c pcsc.Context, state pcsc.ReaderState, page *client.Page) bool {
	connected := state.Event.Has(pcsc.StateInUse | pcsc.StateExclusive)
	if connected && t.othersUnseen.Load() {
		return true
	}
	r := t.reader(state.Reader)
	if _, err := r.poll(ctx, c); err != nil {
		return true
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.holdsLogin(page, connected)
}

// holdsLogin leaves out the page's own site, and the host's own readers of keys and tags, which
// keep nothing on a card. The caller must hold mu.
func (r *reader) holdsLogin(page *client.Page, connected bool) bool {
	return (connected || time.Since(r.lastUse) < loginGrace) && r.holdsState(func(o owner) bool {
		return o.kind != client.Keys && o.kind != client.Module && o.kind != client.Tags && (page == nil || o != siteOf(page))
	})
}

func (r *reader) holds(kind client.Kind) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.holdsState(func(o owner) bool { return o.kind == kind })
}

// holdsState reports whether the card holds the state of an owner that matches. The caller must hold mu.
func (r *reader) holdsState(matches func(owner) bool) bool {
	for o, part := range r.owners {
		if part.lastCommand != 0 && matches(o) {
			return true
		}
	}
	return false
}

// holdsForeignState also counts the client's own state, once that is revoked. The caller must hold mu.
func (r *reader) holdsForeignState(c *connection) bool {
	return r.holdsState(func(o owner) bool { return o != c.owner || r.owners[o].revoked })
}

// hasConnectedSite reports whether any site has a connection. The caller must hold mu.
func (r *reader) hasConnectedSite() bool {
	for _, part := range r.owners {
		if len(part.connections) > 0 {
			return true
		}
	}
	return false
}

// mayHoldUnseenState is true until a site has first used a card that other programs could have
// unlocked without our knowing. The caller must hold mu.
func (r *reader) mayHoldUnseenState(c *connection) bool {
	if !c.tracker.othersUnseen.Load() || c.admittedTo == r.generation || r.storage || r.pinOwner != nil && *r.pinOwner == c.owner {
		return false
	}
	for other := range r.ownership(c.owner).connections {
		if other.admittedTo == r.generation && other.news != resetToReport {
			return false
		}
	}
	return true
}
