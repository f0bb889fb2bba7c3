package permissions

import "slices"

// To call an unexported method of this file, the caller must hold mu.

// decide answers a question of any kind without asking the user. It returns Always, Once, or
// Block with the reason. It returns "" if the user has to be asked.
func (a *Authority) decide(s *scope, q Question) (Decision, denial) {
	if decision, why := a.lookUp(s, q); decision != "" {
		return decision, why
	}
	asker := a.askerFor(s, q.Origin)
	switch {
	case a.policy.NoPrompts:
		return Block, denial{errPolicyNoPrompts, "the administrator's policy " + a.policy.source + " switches prompts off"}
	case !s.private && asker.isEmbargoed(a.stored), asker.isEmbargoed(s.grants):
		return Block, denial{errEmbargo, "you refused it three times, so it may not ask for a while" + howToUndo(q.Origin)}
	case s.isPaused(asker):
		return Block, pausedDenial(q.Origin)
	}
	return "", denial{}
}

// lookUp returns what the policy, Config.Allow or the grants say, or "" if none covers the question.
func (a *Authority) lookUp(s *scope, q Question) (Decision, denial) {
	if decision, why := a.overrule(q); decision != "" {
		return decision, why
	}
	stored, siteItself := a.stored, Question{Origin: q.Origin}
	if s.private {
		stored = nil // only stored blocks apply to a private window
	}
	switch {
	case isBlocked(a.stored, q), isBlocked(s.grants, q):
		return Block, blockedDenial(q.Origin)
	case q.Reader != "" && !has(stored, Always, siteItself) && !has(s.grants, Once, siteItself):
		return Block, denial{errRevoked, "the site itself is not let in"}
	case has(stored, Always, q):
		return Always, denial{}
	case has(s.grants, Once, q):
		return Once, denial{}
	}
	return "", denial{}
}

// overrule returns the decision of the policy or of Config.Allow, with a description, or "" if
// neither applies.
func (a *Authority) overrule(q Question) (Decision, denial) {
	policy := "the administrator's policy " + a.policy.source
	switch decision, _ := a.policy.decide(q); {
	case a.policyErr != nil:
		return Block, denial{errPolicyBroken, policy + " cannot be read, which blocks every site"}
	case decision == Block:
		return Block, denial{errPolicyBlocks, policy + " blocks this site"}
	case decision == Always:
		return Always, denial{detail: policy + " allows this site"}
	case slices.Contains(a.config.Allow, q.Origin):
		return Always, denial{detail: "cardbridge was started with --allow for this site"}
	}
	return "", denial{}
}

func (a *Authority) isGranted(s *scope, q Question) bool {
	decision, _ := a.lookUp(s, q)
	return decision == Always || decision == Once
}

func (a *Authority) askerFor(s *scope, origin Origin) asker {
	return asker{origin, slices.ContainsFunc(kinds, func(kind Kind) bool { return a.isGranted(s, Question{Origin: origin, Kind: kind}) })}
}

func has(grants []Grant, decision Decision, q Question) bool {
	return slices.ContainsFunc(grants, func(g Grant) bool {
		covers := g.AllReaders && q.Reader != "" || !g.AllReaders && g.Reader == q.Reader
		return g.Origin == q.Origin && g.Kind == q.Kind && g.Decision == decision && covers && !g.expired()
	})
}

func isBlocked(grants []Grant, q Question) bool {
	return has(grants, Block, Question{Origin: q.Origin}) || has(grants, Block, q)
}

// Admits reports whether origin may see the readers without a prompt.
func (a *Authority) Admits(origin Origin) bool {
	a.load(false)
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.isGranted(a.normal, Question{Origin: origin})
}

// Overrule describes the policy or flag that outranks the user's grants for origin. It returns
// "" if there is none.
func (a *Authority) Overrule(origin Origin) string {
	a.lockCurrent()
	defer a.mu.Unlock()
	_, why := a.overrule(Question{Origin: origin})
	return why.detail
}
