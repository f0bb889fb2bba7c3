package permissions

import (
	"context"
	"errors"
)

// Question is a site's wish to see the readers or, if Reader is set, to use one.
type Question struct {
	Origin Origin
	Reader string
}

// Visit is one open page of a site.
type Visit struct {
	authority *Authority
	origin    Origin
	site      *site
	scope     *scope
	told      string // the last refusal that the terminal heard of
}

// Visit starts a page's visit. The caller must End it.
func (a *Authority) Visit(origin Origin) *Visit { return a.visit(a.normal, origin) }

func (a *Authority) visit(s *scope, origin Origin) *Visit {
	a.mu.Lock()
	defer a.mu.Unlock()
	if s.sites[origin] == nil {
		s.sites[origin] = &site{passes: map[*Pass]struct{}{}}
	}
	s.sites[origin].pages++
	return &Visit{authority: a, origin: origin, site: s.sites[origin], scope: s}
}

// End is called once, after the contexts of the page's requests have ended. With a
// site's last page go its one-time grants.
func (v *Visit) End() {
	a := v.authority
	a.mu.Lock()
	defer a.mu.Unlock()
	if v.site.pages--; v.site.pages == 0 {
		delete(v.scope.sites, v.origin)
		if v.scope.remove(func(g Grant) bool { return g.Origin == v.origin && g.Decision == Once || g.expired() }) > 0 {
			a.config.OnChange()
		}
	}
}

// errRefused is all that a site is told, whoever refused and why.
var errRefused = errors.New("this site is not allowed to do that with smart cards")

// Request asks for the site's access or, given a reader, for that reader's. It may
// wait for the user. Its errors are fit to show to the site.
func (v *Visit) Request(ctx context.Context, reader string) (*Pass, error) {
	a, question := v.authority, Question{v.origin, reader}
	var refusal string
	defer func() { v.tell(refusal) }() // once mu is free
	a.mu.Lock()
	defer a.mu.Unlock()
	a.load(false)
	// An answer is taken up even if ctx has just ended: whoever gets the pass watches the card.
	for waited := false; waited || ctx.Err() == nil; waited = true {
		switch decision, reason := a.decideIn(v.scope, question); decision {
		case Always, Once:
			return v.issue(reader, decision), nil
		case Block:
			refusal = reason
			return nil, errRefused
		}
		if ctx.Err() != nil {
			break
		}
		if err := v.awaitUser(ctx, question); err != nil {
			return nil, err
		}
	}
	return nil, ctx.Err()
}

// tell logs why the page was refused, if it was. The log may be a file, so the caller
// must not hold mu, and a private page is left out.
func (v *Visit) tell(reason string) {
	if reason == "" || v.Private() {
		return
	}
	v.authority.mu.Lock()
	repeated := v.told == reason
	v.told = reason
	v.authority.mu.Unlock()
	if !repeated {
		v.authority.refusalLog.Warn("refused "+string(v.origin), "reason", reason)
	}
}

// Pass is a granted request, for as long as it stays granted.
type Pass struct {
	visit  *Visit
	reader string
	once   bool
	life   context.Context
	end    context.CancelCauseFunc
}

// issue needs mu.
func (v *Visit) issue(reader string, decision Decision) *Pass {
	pass := &Pass{visit: v, reader: reader, once: decision == Once}
	pass.life, pass.end = context.WithCancelCause(context.Background())
	v.site.passes[pass] = struct{}{}
	return pass
}

// Once reports whether the pass rests on a one-time grant.
func (p *Pass) Once() bool { return p.once }

// Check returns why the pass has ended, if it has.
func (p *Pass) Check() error {
	a := p.visit.authority
	a.mu.Lock()
	defer a.mu.Unlock()
	a.load(false)
	return context.Cause(p.life)
}

// OnEnd calls do, in a goroutine of its own, if the pass ends. One that has been
// returned never does.
func (p *Pass) OnEnd(do func(reason error)) {
	context.AfterFunc(p.life, func() { do(context.Cause(p.life)) })
}

// Return gives the pass back.
func (p *Pass) Return() {
	a := p.visit.authority
	a.mu.Lock()
	defer a.mu.Unlock()
	delete(p.visit.site.passes, p)
}
