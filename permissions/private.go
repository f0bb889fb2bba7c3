package permissions

import "slices"

// PrivateVisit is [Authority.Visit] for a page in a private window. Such a page has
// one-time grants of its own and uses no stored allowance. Blocks, the policy and
// Config.Allow apply to it. Nothing about it is stored.
func (a *Authority) PrivateVisit(origin Origin) *Visit { return a.visit(a.private, origin) }

// Private reports whether the page is in a private window.
func (v *Visit) Private() bool { return v.scope.private }

// PrivateGrants returns the grants that were made in private windows.
func (a *Authority) PrivateGrants() []Grant {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.load(false)
	return slices.DeleteFunc(slices.Clone(a.private.grants), Grant.expired)
}

// RevokePrivate is [Authority.Revoke] for the grants that were made in private windows alone.
func (a *Authority) RevokePrivate(origin Origin, reader string) (revoked int) {
	a.mu.Lock()
	revoked = a.revokeIn(a.private, origin, reader)
	a.load(true)
	a.mu.Unlock()
	if revoked > 0 {
		a.budget.refill(true)
	}
	return revoked
}

// isWithdrawnInPrivate covers the two ways in which only a private page loses its
// ground: a block made in private, and the end of an allowance that a stored grant
// would replace for a normal page. It needs mu.
func (a *Authority) isWithdrawnInPrivate(p *Pass) bool {
	if !p.visit.Private() {
		return false
	}
	question := Question{p.visit.origin, p.reader}
	if decision, _ := a.overrule(question.Origin); decision != "" {
		return decision == Block
	}
	return !p.once || isBlocked(a.private.grants, question)
}
