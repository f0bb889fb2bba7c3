package permissions

import (
	"errors"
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

var errExpired = errors.New("access was for this time, which a suspend or 16 hours have ended; connect again")

func (g Grant) isForOneCard() bool { return g.Decision == Once && g.Reader != "" }

// expireOneTimeGrants ends the one-time grants for readers that are too old or were made
// before a suspend. A card can be swapped unnoticed while the machine sleeps. The caller must
// hold mu.
func (a *Authority) expireOneTimeGrants() {
	if !slices.ContainsFunc(a.normal.grants, Grant.isForOneCard) && !slices.ContainsFunc(a.private.grants, Grant.isForOneCard) {
		return
	}
	woke, expired := a.hasWoken(), 0
	for _, s := range a.scopes() {
		expired += s.remove(func(g Grant) bool { return g.isForOneCard() && (woke || time.Since(g.Since) >= onceLength) })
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
