package permissions

import (
	"slices"
	"time"
)

const (
	// onceLength is the longest that a one-time grant for a reader lasts, as in Chromium.
	onceLength = 16 * time.Hour
	// shortestSuspend is the least time asleep that counts as a suspend. It is well above the
	// error in comparing two clocks.
	shortestSuspend = 2 * time.Second
)

func (g Grant) isOnceForReader() bool { return g.Decision == Once && g.Reader != "" }

// expireOneTimeGrants ends the one-time grants for readers that are too old or were made
// before a suspend. A card can be swapped unnoticed while the machine sleeps. The caller must
// hold mu.
func (a *Authority) expireOneTimeGrants() {
	if !a.hasOneTimeGrant(Grant.isOnceForReader) {
		return
	}
	woke, expired := a.hasWoken(), 0
	for _, s := range a.scopes() {
		expired += s.remove(func(g Grant) bool { return g.isOnceForReader() && (woke || time.Since(g.Since).Abs() >= onceLength) })
	}
	if expired > 0 {
		a.recheckPasses(errExpired)
		a.config.OnChange()
	}
}

// hasWoken reports whether the machine was suspended since the last call. The caller must hold
// mu.
func (a *Authority) hasWoken() bool {
	before := a.slept
	// timeAsleep reads two clocks, and a delay between the readings makes its result too low.
	a.slept = max(before, a.timeAsleep())
	return a.slept-before >= shortestSuspend
}

// coversPresentCard reports whether g is a one-time grant that ends, or becomes one for
// contactless cards alone, when the reader's present card leaves.
func (g Grant) coversPresentCard() bool { return g.isOnceForReader() && !g.firstCardLeft }

// CardLeft ends the one-time grants for a reader, apart from those for any contactless card.
// Call it when the card is removed or the reader is unplugged.
func (a *Authority) CardLeft(reader string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.updateOneTimeGrants(reader, func(g *Grant) (keep bool) {
		g.firstCardLeft = true
		return g.AnyCard
	})
}

// ReaderLeft ends all the one-time grants for a reader that was unplugged.
func (a *Authority) ReaderLeft(reader string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.updateOneTimeGrants(reader, func(*Grant) (keep bool) { return false })
}

// NeedsReaderWatch reports whether a one-time grant outlasts the reader's cards, and so depends on
// a call of [Authority.ReaderLeft].
func (a *Authority) NeedsReaderWatch(reader string) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.hasOneTimeGrant(func(g Grant) bool { return g.Reader == reader && g.AnyCard })
}

// ContactCardSeen narrows the reader's grants for any contactless card. If this is the card that
// a grant was first given for, the grant now ends with it. Otherwise the grant ends at once.
func (a *Authority) ContactCardSeen(reader string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.hasOneTimeGrant(func(g Grant) bool { return g.Reader == reader && g.AnyCard }) {
		a.updateOneTimeGrants(reader, func(g *Grant) (keep bool) {
			g.AnyCard = false
			return !g.firstCardLeft
		})
	}
}

// updateOneTimeGrants changes or drops each of the reader's one-time grants. The caller must hold mu.
func (a *Authority) updateOneTimeGrants(reader string, update func(*Grant) (keep bool)) {
	for _, s := range a.scopes() {
		var kept []Grant
		for _, g := range s.grants {
			if g.Reader != reader || g.Decision != Once || update(&g) {
				kept = append(kept, g)
			}
		}
		s.grants = kept
	}
	a.recheckPasses(ErrCardLeft)
	a.config.OnChange()
}

// NeedsCardWatch reports whether a one-time grant depends on a call of [Authority.CardLeft]
// when the reader's card is removed.
func (a *Authority) NeedsCardWatch(reader string) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.hasOneTimeGrant(func(g Grant) bool { return g.Reader == reader && g.coversPresentCard() })
}

// ReadersToWatch lists the readers for which the page's site has such a grant.
func (v *Visit) ReadersToWatch() (readers []string) {
	v.authority.mu.Lock()
	defer v.authority.mu.Unlock()
	for _, g := range v.scope.grants {
		if g.Origin == v.origin && g.coversPresentCard() {
			readers = append(readers, g.Reader)
		}
	}
	return readers
}

// hasOneTimeGrant looks in both scopes. The caller must hold mu.
func (a *Authority) hasOneTimeGrant(matches func(Grant) bool) bool {
	return slices.ContainsFunc(a.normal.grants, matches) || slices.ContainsFunc(a.private.grants, matches)
}

// endOneTimeGrants ends an origin's one-time grants, unless it has opened another page by the
// end of the grace. The caller must hold mu.
func (a *Authority) endOneTimeGrants(s *scope, origin Origin) {
	state := s.origins[origin]
	isOwn := func(g Grant) bool { return g.Origin == origin && g.Decision == Once }
	end := func() {
		delete(s.origins, origin)
		if s.remove(func(g Grant) bool { return isOwn(g) || g.expired() }) > 0 {
			a.changed.Raise()
			a.config.OnChange()
		}
	}
	if a.config.ReloadGrace == 0 || !slices.ContainsFunc(s.grants, isOwn) {
		end()
		return
	}
	visit := state.lastVisit
	time.AfterFunc(a.config.ReloadGrace, func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		if s.origins[origin] == state && state.lastVisit == visit {
			end()
		}
	})
}
