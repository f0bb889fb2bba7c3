package permissions

import (
	"errors"
	"slices"
	"time"
)

const (
	// onceLength is how long "this time" lasts for a reader at most, as in Chromium.
	onceLength = 16 * time.Hour
	// shortestSuspend is well above the error in comparing two clocks.
	shortestSuspend = 2 * time.Second
)

var errLapsed = errors.New("access was for this time, which a suspend or 16 hours have ended; connect again")

func (g Grant) isForOneCard() bool { return g.Decision == Once && g.Reader != "" }

// lapse ends the one-time grants for readers that are too old, or from before a
// suspend, in which a card can be changed unseen. It needs mu.
func (a *Authority) lapse() {
	if !slices.ContainsFunc(a.normal.grants, Grant.isForOneCard) && !slices.ContainsFunc(a.private.grants, Grant.isForOneCard) {
		return
	}
	woke, lapsed := a.hasWoken(), 0
	for _, s := range a.scopes() {
		lapsed += s.remove(func(g Grant) bool { return g.isForOneCard() && (woke || time.Since(g.Since) >= onceLength) })
	}
	if lapsed > 0 {
		a.review(errLapsed)
		a.config.OnChange()
	}
}

// hasWoken reports whether the machine was suspended since the last call. It needs mu.
func (a *Authority) hasWoken() bool {
	before := a.slept
	a.slept = max(before, a.timeAsleep()) // a delay between its two clocks makes it too low
	return a.slept-before >= shortestSuspend
}
