package system

import (
	"sync"

	"cardbridge/pcsc"
)

// pool lends each call and each card a native context of its own, because a
// second thread on a blocked one stalls all of libpcsclite. It keeps one spare
// for all clients: pcscd has only 200 for the whole machine.
type pool struct {
	mu      sync.Mutex
	clients int
	spare   contextHandle // zero for none
}

// enter makes a new spare, which shows whether the service is there now.
func (p *pool) enter(lib library) error {
	native, err := establish(lib)
	if err != nil && !lib.traits().resting(err) {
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

// keepsSpare is false where a spare would die unseen with the last reader.
func keepsSpare(lib library) bool { return lib.traits().onDemand == nil }

// giveBack keeps native for the next call, unless its last result shows it dead.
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
