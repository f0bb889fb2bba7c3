package permissions

import "slices"

// HasOneTimeGrants reports whether a site, in any window, has a grant that would be lost if this
// program ended. [Authority.Changed] tells when to ask again.
func (a *Authority) HasOneTimeGrants() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.ContainsFunc(slices.Concat(a.normal.grants, a.private.grants), func(g Grant) bool { return g.Decision == Once })
}
