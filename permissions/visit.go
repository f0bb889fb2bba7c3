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
	browser     *Browser
	lastRefusal string // the last refusal that was logged
}

// Visit registers an open page of origin. The caller must call [Visit.End] when the page
// closes.
func (a *Authority) Visit(origin Origin) *Visit { return a.visit(a.normal, origin) }

func (a *Authority) visit(s *scope, origin Origin) *Visit {
	a.load(false) // so that a new page never depends on the watch, which a network folder can escape
	a.mu.Lock()
	defer a.mu.Unlock()
	if s.origins[origin] == nil {
		s.origins[origin] = &originState{passes: map[*Pass]struct{}{}}
	}
	s.origins[origin].pages++
	s.origins[origin].lastVisit++
	return &Visit{authority: a, origin: origin, originState: s.origins[origin], scope: s, browser: &Browser{}}
}

// Approved reports whether the page's site has access of any kind.
func (v *Visit) Approved() bool {
	v.authority.lockCurrent()
	defer v.authority.mu.Unlock()
	return v.authority.askerFor(v.scope, v.origin).approved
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
	return v.seek(ctx, Question{Origin: v.origin, Reader: reader}, nil)
}

// RequestNFC is like [Visit.Request], for permission to read and write tags.
func (v *Visit) RequestNFC(ctx context.Context) (*Pass, error) {
	return v.seek(ctx, Question{Origin: v.origin, Kind: NFC}, nil)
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
