package system

import (
	"sync"

	"cardbridge/pcsc"
)

// pool gives each call and each card its own native context, because using a blocked context from a
// second thread stalls all of libpcsclite. It keeps only one spare context for all clients, because
// pcscd allows only 200 on the whole machine.
type pool struct {
	mu      sync.Mutex
	clients int
	spare   contextHandle // zero for none
}

// enter registers a client. It always establishes a new native context, to check that the service
// is running, and keeps that as the spare.
func (p *pool) enter(lib library) error {
	native, err := establish(lib)
	if err != nil && !lib.traits().stoppedWithoutReaders(err) {
		return err
	}
	p.mu.Lock()
	if p.clients++; keepsSpare(lib) {
		native, p.spare = p.spare, native
	}
	p.mu.Unlock()
	discard(lib, native)
	return nil
}

func (p *pool) leave(lib library) {
	var native contextHandle
	p.mu.Lock()
	if p.clients--; p.clients == 0 {
		native, p.spare = p.spare, 0
	}
	p.mu.Unlock()
	discard(lib, native)
}

func (p *pool) borrow(lib library) (contextHandle, error) {
	p.mu.Lock()
	native := p.spare
	p.spare = 0
	p.mu.Unlock()
	if native != 0 {
		return native, nil
	}
	return establish(lib)
}

func establish(lib library) (contextHandle, error) {
	native, err := lib.establish()
	if err != nil {
		return 0, lib.traits().explain(err)
	}
	return native, nil
}

// keepsSpare is false on platforms whose service stops with the last reader, which would silently
// invalidate the spare.
func keepsSpare(lib library) bool { return lib.traits().onDemand == nil }

// giveBack keeps native as the spare if there is none, and if its last result does not show that it
// is invalid. Otherwise it releases it.
func (p *pool) giveBack(lib library, native contextHandle, result error) {
	dead := isAny(result, pcsc.ErrNoService, pcsc.ErrServiceStopped, pcsc.ErrInvalidHandle, pcsc.ErrSecurityViolation)
	p.mu.Lock()
	if !dead && keepsSpare(lib) && p.clients > 0 && p.spare == 0 {
		native, p.spare = 0, native
	}
	p.mu.Unlock()
	discard(lib, native)
}

func discard(lib library, native contextHandle) {
	if native != 0 {
		lib.release(native)
	}
}
