package permissions

import "slices"

// PrivateVisit is like [Authority.Visit], for a page in a private window. Such a page has
// one-time grants of its own, and stored Always grants do not apply to it. Blocks, the policy
// and Config.Allow do apply. Nothing about it is stored.
func (a *Authority) PrivateVisit(origin Origin) *Visit { return a.visit(a.private, origin) }

// Private reports whether the page is in a private window.
func (v *Visit) Private() bool { return v.scope.private }

// PrivateGrants returns the grants that were made in private windows.
func (a *Authority) PrivateGrants() []Grant {
	a.lockCurrent()
	defer a.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(a.private.grants), Grant.expired)
}

// RevokePrivate is like [Authority.Revoke], but removes only grants that were made in private
// windows.
func (a *Authority) RevokePrivate(origin Origin, reader string) (revoked int) {
	a.mu.Lock()
	revoked = a.revokeIn(a.private, origin, reader)
	a.recheckPasses(errRevoked)
	a.mu.Unlock()
	if revoked > 0 {
		a.budget.refill(true)
	}
	return revoked
}

// isWithdrawnInPrivate reports whether a private page has lost its permission in a way that
// isWithdrawn misses. Either it was blocked in a private window, or the policy no longer
// allows it, in which case a normal page could still have a stored grant. The caller must hold
// mu.
func (a *Authority) isWithdrawnInPrivate(p *Pass) bool {
	if !p.visit.Private() {
		return false
	}
	question := p.question()
	if decision, _ := a.overrule(question); decision != "" {
		return decision == Block
	}
	return !p.once || isBlocked(a.private.grants, question)
}
