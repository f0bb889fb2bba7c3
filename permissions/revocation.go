package permissions

import (
	"context"
	"errors"
	"slices"
)

// revocationWatch waits for an origin to lose its access to a reader. It outlives the origin's
// pages, because a card stays unlocked after the page that unlocked it has closed.
type revocationWatch struct {
	pass *Pass
	do   func()
}

// OnRevoke calls do, once and in a new goroutine, when the pass's origin loses access to its
// reader through a revocation, a block or the policy. It does so even after the pass has been
// returned. The normal end of a one-time grant does not count.
func (p *Pass) OnRevoke(do func()) (stop func()) {
	a, watch := p.visit.authority, &revocationWatch{p, do}
	a.mu.Lock()
	defer a.mu.Unlock()
	if errors.Is(context.Cause(p.life), errRevoked) {
		go do()
		return func() {}
	}
	a.watches = append(a.watches, watch)
	return func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.watches = slices.DeleteFunc(a.watches, func(w *revocationWatch) bool { return w == watch })
	}
}

// announceRevoked fires and removes the watches whose pass matches. The caller must hold mu.
func (a *Authority) announceRevoked(matches func(*Pass) bool) {
	a.watches = slices.DeleteFunc(a.watches, func(w *revocationWatch) bool {
		if !matches(w.pass) {
			return false
		}
		go w.do()
		return true
	})
}

// isWithdrawn reports whether the policy and the stored grants no longer allow what the pass
// was given for. A one-time grant disappears anyway when its pages close, so it counts as
// withdrawn only if there is a block. The caller must hold mu.
func (a *Authority) isWithdrawn(p *Pass) bool {
	origin := p.visit.origin
	if !p.once {
		return !a.isGranted(a.normal, p.question())
	}
	if decision, _ := a.overrule(p.question()); decision != "" {
		return decision == Block
	}
	return slices.ContainsFunc(a.stored, func(g Grant) bool {
		return g.Origin == origin && g.Decision == Block && (g.Reader == "" || g.Reader == p.reader)
	})
}
