package system

import (
	"sync"

	"cardbridge/pcsc"
)

// pool gives each call and each card its own native context, because using a blocked context from a
// second thread stalls all of libpcsclite. It keeps spare contexts for later calls. A spare goes
// stale without notice when the service stops, so the pool then replaces it.
type pool struct {
	mu      sync.Mutex
	clients int
	spares  []contextHandle
}

// maxSpares is one for pcscd, which allows only 200 contexts on the whole machine. Where calls are
// costly, it is enough for a few waits and connections to come and go without a new context.
func maxSpares(lib library) int {
	if lib.traits().costlyCalls {
		return 4
	}
	return 1
}

// enter registers a client. It always establishes a new native context, to check that the service
// is running, and keeps that as the only spare.
func (p *pool) enter(lib library) error {
	native, err := establish(lib)
	if err != nil && !lib.traits().stoppedWithoutReaders(err) {
		return err
	}
	p.discardSpares(lib)
	p.mu.Lock()
	p.clients++
	p.mu.Unlock()
	p.giveBack(lib, native, nil)
	return nil
}

func (p *pool) leave(lib library) {
	p.mu.Lock()
	p.clients--
	last := p.clients == 0
	p.mu.Unlock()
	if last {
		p.discardSpares(lib)
	}
}

// takeSpare returns the spare that was used last, or zero if there is none.
func (p *pool) takeSpare() (native contextHandle) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if last := len(p.spares) - 1; last >= 0 {
		native, p.spares = p.spares[last], p.spares[:last]
	}
	return native
}

func (p *pool) discardSpares(lib library) {
	p.mu.Lock()
	spares := p.spares
	p.spares = nil
	p.mu.Unlock()
	for _, native := range spares {
		lib.release(native)
	}
}

// borrow returns a context, which may be stale. The caller must give it back.
func (p *pool) borrow(lib library) (contextHandle, error) {
	if native := p.takeSpare(); native != 0 {
		return native, nil
	}
	return establish(lib)
}

// borrowFor runs call on a context, and returns that context with the call's result. If a spare
// turns out to be stale, call runs once more on a new context, so it must be safe to repeat. The
// caller must give the context back, which is zero if none could be established.
func (p *pool) borrowFor(lib library, call func(contextHandle) error) (contextHandle, error) {
	if native := p.takeSpare(); native != 0 {
		if err := call(native); !isStale(err) {
			return native, err
		}
		lib.release(native)
		p.discardSpares(lib)
	}
	native, err := establish(lib)
	if err != nil {
		return 0, err
	}
	return native, call(native)
}

func establish(lib library) (contextHandle, error) {
	native, err := lib.establish()
	if err != nil {
		return 0, lib.traits().explain(err)
	}
	return native, nil
}

// isStale reports whether a call's result shows that its context is of no further use. The
// platforms have many codes for that.
func isStale(result error) bool {
	return isAny(result, pcsc.ErrNoService, pcsc.ErrServiceStopped, pcsc.ErrShutdown, pcsc.ErrSystemCancelled,
		pcsc.ErrInvalidHandle, pcsc.ErrSecurityViolation)
}

// giveBack keeps native as a spare if there is room, and if its last result does not show that it
// is stale. Otherwise it releases it.
func (p *pool) giveBack(lib library, native contextHandle, result error) {
	if native == 0 {
		return
	}
	p.mu.Lock()
	keep := !isStale(result) && p.clients > 0 && len(p.spares) < maxSpares(lib)
	if keep {
		p.spares = append(p.spares, native)
	}
	p.mu.Unlock()
	if !keep {
		lib.release(native)
	}
}
