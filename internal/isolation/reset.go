package isolation

import (
	"context"

	"cardbridge/internal/client"
	"cardbridge/pcsc"
)

// resetRun is the goroutine that resets a card whose state nobody may use any more: that of a
// revoked site, or of a module that has signed. The reader's mu guards it.
type resetRun struct {
	done  chan struct{} // nil unless it is running
	again bool
}

var noResetNeeded = func() chan struct{} {
	done := make(chan struct{})
	close(done)
	return done
}()

// ResetStateOf has the card in a reader reset if it holds the state of the page's site. resetter is as in [Consent].
func (t *Tracker) ResetStateOf(page *client.Page, reader string, resetter pcsc.ResourceManager) {
	r, site := t.reader(reader), siteOf(page)
	r.mu.Lock()
	holds := r.holdsState(func(o owner) bool { return o == site })
	r.mu.Unlock()
	if holds {
		r.resetStateOf(site, resetter)
	}
}

// resetStateOf has the card reset if it holds o's state. done is closed after the first attempt.
func (r *reader) resetStateOf(o owner, resetter pcsc.ResourceManager) (done <-chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	part := r.owners[o]
	if part == nil {
		return noResetNeeded
	}
	part.revoked, part.resetter = true, resetter
	return r.resetIfRevoked()
}

// revokedState returns an owner whose state must go and is still there, or nil. The caller must hold mu.
func (r *reader) revokedState() *ownership {
	for _, part := range r.owners {
		if part.revoked && part.lastCommand != 0 {
			return part
		}
	}
	return nil
}

// resetIfRevoked starts a reset, which waits for its turn like any other. It fails while
// someone has the card exclusively, so it is tried again whenever a connection ends.
// Until it succeeds, the state counts as foreign for every site. The caller must hold mu.
func (r *reader) resetIfRevoked() (done <-chan struct{}) {
	part := r.revokedState()
	if part == nil {
		return noResetNeeded
	}
	r.reset.again = true
	if r.reset.done == nil {
		r.reset.done = make(chan struct{})
		go r.runResets(part.resetter)
	}
	return r.reset.done
}

func (r *reader) runResets(resetter pcsc.ResourceManager) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for r.reset.again && r.revokedState() != nil {
		r.reset.again = false
		r.mu.Unlock()
		r.connectToReset(resetter)
		r.mu.Lock()
	}
	close(r.reset.done)
	r.reset = resetRun{}
}

// connectToReset only connects, since a connection of this kind makes the reset as it opens.
func (r *reader) connectToReset(resetter pcsc.ResourceManager) {
	ctx := context.Background()
	c, err := resetter.EstablishContext(ctx)
	if err != nil {
		return
	}
	defer func() { _ = c.Release() }()
	if _, err := r.poll(ctx, c); err == nil && r.needsReset() {
		_, _, _ = c.Connect(ctx, r.name, pcsc.ShareShared, pcsc.ProtocolT0|pcsc.ProtocolT1)
	}
}

func (r *reader) needsReset() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.usable && r.revokedState() != nil
}
