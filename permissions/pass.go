package permissions

import "context"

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
	decision, _ := a.overrule(Question{Origin: p.visit.origin, Kind: p.kind})
	return decision == Always
}

// Covers reports whether a pass for tags holds on a reader, which it does unless the policy or
// the user keeps that reader from the site. The policy and Config.Allow outrank the user's block.
func (p *Pass) Covers(reader string) bool {
	a, question := p.visit.authority, Question{Origin: p.visit.origin, Reader: reader}
	a.lockCurrent()
	defer a.mu.Unlock()
	decision, _ := a.overrule(Question{question.Origin, reader, p.kind})
	return decision == Always || decision == "" && !isBlocked(a.stored, question) && !isBlocked(p.visit.scope.grants, question)
}

// Once reports whether the pass comes from a one-time grant.
func (p *Pass) Once() bool { return p.once }

// Check returns nil while the pass is valid, and afterwards the reason why it ended.
func (p *Pass) Check() error {
	a := p.visit.authority
	a.lockCurrent()
	defer a.mu.Unlock()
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
