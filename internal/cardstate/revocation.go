package cardstate

import (
	"context"

	"cardbridge/pcsc"
)

// revocationRun is the goroutine that resets a revoked site's card. The reader's mu guards it.
type revocationRun struct{ running, again bool }

func (r *reader) revoke(part *ownership) {
	r.mu.Lock()
	defer r.mu.Unlock()
	part.revoked = true
	r.resetIfRevoked()
}

// revokedState returns a revoked site whose state the card still holds, or nil. It needs mu.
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
// Until it succeeds, the state counts as foreign for every site. It needs mu.
func (r *reader) resetIfRevoked() {
	part := r.revokedState()
	if part == nil {
		return
	}
	if r.revocation.running {
		r.revocation.again = true
		return
	}
	r.revocation.running = true
	go func(backend pcsc.ResourceManager) {
		r.connectToReset(backend)
		r.mu.Lock()
		defer r.mu.Unlock()
		again := r.revocation.again
		if r.revocation = (revocationRun{}); again {
			r.resetIfRevoked()
		}
	}(part.backend)
}

// connectToReset only connects, since a connection of this kind makes the reset as it opens.
func (r *reader) connectToReset(backend pcsc.ResourceManager) {
	ctx := withKind(context.Background(), revocationKind)
	c, err := backend.EstablishContext(ctx)
	if err != nil {
		return
	}
	defer func() { _ = c.Release() }()
	if _, err := r.poll(ctx, c); err == nil && r.needsHandover(&connection{client: clientOf(ctx)}) {
		_, _, _ = c.Connect(ctx, r.name, pcsc.ShareShared, pcsc.ProtocolT0|pcsc.ProtocolT1)
	}
}
