package permissions

import "context"

// Question is an origin's request to see the readers or, if Reader is set, to use that reader.
type Question struct {
	Origin Origin
	Reader string
	// Kind is Raw, or NFC in a request to read and write tags, which names no reader.
	Kind Kind
}

// Visit represents one open page, from when it connects until it closes. The page asks for
// access through it. An origin's one-time grants last only while it has at least one Visit.
type Visit struct {
	authority   *Authority
	origin      Origin
	originState *originState
	scope       *scope
	lastRefusal string // the last refusal that was logged
}

// Visit registers an open page of origin. The caller must call [Visit.End] when the page
// closes.
func (a *Authority) Visit(origin Origin) *Visit { return a.visit(a.normal, origin) }

func (a *Authority) visit(s *scope, origin Origin) *Visit {
	a.mu.Lock()
	defer a.mu.Unlock()
	if s.origins[origin] == nil {
		s.origins[origin] = &originState{passes: map[*Pass]struct{}{}}
	}
	s.origins[origin].pages++
	s.origins[origin].lastVisit++
	return &Visit{authority: a, origin: origin, originState: s.origins[origin], scope: s}
}

// End unregisters the page. If it was the origin's last page, the origin's one-time grants
// end after Config.ReloadGrace. Call End once, after cancelling the contexts of the page's requests.
func (v *Visit) End() {
	a := v.authority
	a.mu.Lock()
	defer a.mu.Unlock()
	if v.originState.pages--; v.originState.pages == 0 {
		a.endOneTimeGrants(v.scope, v.origin)
	}
}

// Request asks for permission to see the readers or, given a reader, to use that reader. It
// may wait for the user to answer a prompt. Its errors are safe to show to the site.
func (v *Visit) Request(ctx context.Context, reader string) (*Pass, error) {
	return v.request(ctx, Question{Origin: v.origin, Reader: reader})
}

// RequestNFC is like [Visit.Request], for permission to read and write tags.
func (v *Visit) RequestNFC(ctx context.Context) (*Pass, error) {
	return v.request(ctx, Question{Origin: v.origin, Kind: NFC})
}

func (v *Visit) request(ctx context.Context, question Question) (*Pass, error) {
	a := v.authority
	var logged string
	defer func() { v.logRefusal(logged) }() // runs after mu is unlocked
	a.mu.Lock()
	defer a.mu.Unlock()
	a.load(false)
	// After a wait, decide once more even if ctx has just ended. If the user gave a one-time
	// grant, the caller must get the pass, because it is the caller that watches for the
	// card's removal.
	for waited := false; waited || ctx.Err() == nil; waited = true {
		switch decision, why := a.decideIn(v.scope, question); decision {
		case Always, Once:
			return v.issue(question, decision), nil
		case Block:
			logged = why.detail
			return nil, why.refusal
		}
		if ctx.Err() != nil {
			break
		}
		decided := func() bool {
			decision, _ := a.decideIn(v.scope, question)
			return decision != ""
		}
		if !v.awaitView(ctx, decided) {
			continue
		}
		if err := v.awaitUser(ctx, question); err != nil {
			return nil, err
		}
	}
	return nil, ctx.Err()
}

// logRefusal logs why the page was refused, unless reason is empty, was just logged, or is
// about a private page. The log may be a file, so the caller must not hold mu.
func (v *Visit) logRefusal(reason string) {
	if reason == "" || v.Private() {
		return
	}
	v.authority.mu.Lock()
	repeated := v.lastRefusal == reason
	v.lastRefusal = reason
	v.authority.mu.Unlock()
	if !repeated {
		v.authority.refusalLog.Warn("refused "+string(v.origin), "reason", reason)
	}
}

// Pass is the permission that [Visit.Request] gave a page, either to see the readers or to use
// one of them. It ends when the grant behind it is revoked or expires. Call [Pass.Check]
// before each use, and [Pass.Return] when it is no longer needed.
type Pass struct {
	visit  *Visit
	reader string
	kind   Kind
	once   bool
	life   context.Context
	end    context.CancelCauseFunc
}

// issue creates a pass. The caller must hold mu.
func (v *Visit) issue(question Question, decision Decision) *Pass {
	pass := &Pass{visit: v, reader: question.Reader, kind: question.Kind, once: decision == Once}
	pass.life, pass.end = context.WithCancelCause(context.Background())
	v.originState.passes[pass] = struct{}{}
	return pass
}

func (p *Pass) question() Question { return Question{p.visit.origin, p.reader, p.kind} }

// Preapproved reports whether the policy or Config.Allow lets the site in, and not merely a
// grant of the user's.
func (p *Pass) Preapproved() bool {
	a := p.visit.authority
	a.mu.Lock()
	defer a.mu.Unlock()
	decision, _ := a.overruleKind(p.visit.origin, p.kind)
	return decision == Always
}

// Covers reports whether a pass for tags holds on a reader, which it does unless the policy or
// the user keeps that reader from the site. The policy and Config.Allow outrank the user's block.
func (p *Pass) Covers(reader string) bool {
	a, question := p.visit.authority, Question{Origin: p.visit.origin, Reader: reader}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.load(false)
	decision, _ := a.overruleQuestion(Question{question.Origin, reader, p.kind})
	return decision == Always || decision == "" && !isBlocked(a.stored, question) && !isBlocked(p.visit.scope.grants, question)
}

// Once reports whether the pass comes from a one-time grant.
func (p *Pass) Once() bool { return p.once }

// Check returns nil while the pass is valid, and afterwards the reason why it ended.
func (p *Pass) Check() error {
	a := p.visit.authority
	a.mu.Lock()
	defer a.mu.Unlock()
	a.load(false)
	return context.Cause(p.life)
}

// OnEnd calls do, in a new goroutine, when the pass ends. A pass does not end after it has
// been returned.
func (p *Pass) OnEnd(do func(reason error)) {
	context.AfterFunc(p.life, func() { do(context.Cause(p.life)) })
}

// Return tells the authority that the pass is no longer needed. It leaves the grant in place.
func (p *Pass) Return() {
	a := p.visit.authority
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(p.visit.originState.passes, p)
}
