// Package ondemand claims readers when their first user comes, and releases them
// after the last has gone, so that other programs can have them in between.
package ondemand

import (
	"context"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"cardbridge/pcsc"
	"cardbridge/rm"
	"cardbridge/rm/db"
)

const (
	// grace is how long the readers stay claimed after the last user leaves, so that a login that
	// spans several pages keeps its card's state. A longer time would not help, because the
	// resource manager switches an unused card off by then.
	grace = 5 * time.Second
	// closeTimeout keeps a stuck reader or a long transaction from delaying the end of the program,
	// or a pcscd that is waiting for the readers.
	closeTimeout = 3 * time.Second
)

// Claim keeps readers attached to the resource manager until it is closed.
type Claim interface {
	io.Closer
	// Retry attaches the readers that another program held earlier and that are now free.
	Retry()
	// RetryHeld attaches such readers as they become free, until ctx ends. It may poll.
	RetryHeld(ctx context.Context)
	// Problems says why some readers are not attached.
	Problems() []error
}

var errSuspended = fmt.Errorf("%w: pcscd has the readers now; reach them through its socket", pcsc.ErrNoService)

// Readers is a [pcsc.ResourceManager] whose readers are claimed while it has a user.
type Readers struct {
	manager *rm.Manager
	start   func() (Claim, error)
	// claimed says whether claim is set. It can be read without waiting for the lock.
	claimed    atomic.Bool
	background sync.WaitGroup

	// lock guards the rest. It is held while readers are claimed or released, which
	// can take seconds, and it is a channel so that a caller can give up waiting.
	lock         chan struct{}
	claim        Claim // nil while the readers are released
	users        int
	cancelExpiry context.CancelFunc
	stopRetrying context.CancelFunc // nil unless the claim's RetryHeld is running
	kept         bool
	suspended    bool
	closed       bool
}

// New returns Readers that have claimed nothing yet. start makes the claim, and must return
// only after it has attached every available reader to manager.
func New(manager *rm.Manager, start func() (Claim, error)) *Readers {
	return &Readers{manager: manager, start: start, lock: make(chan struct{}, 1), cancelExpiry: func() {}}
}

// Keep claims the readers now, and keeps them claimed while they have no user.
func (r *Readers) Keep() error {
	r.lock <- struct{}{}
	defer r.unlock()
	r.kept = true
	return r.acquire()
}

// Suspend switches the cards off, releases the readers, and refuses new users until Resume is
// called. Present users see their readers unplugged. It reports whether there was any reader.
func (r *Readers) Suspend() (hadReaders bool) {
	r.lock <- struct{}{}
	defer r.unlock()
	r.suspended = true
	attached, _ := r.manager.Readers()
	_ = r.releaseSoon() // The readers are released even if this fails.
	return len(attached) > 0
}

// Resume ends a suspension, and claims the readers again if they still have users.
func (r *Readers) Resume() error {
	r.lock <- struct{}{}
	defer r.unlock()
	if r.suspended = false; r.users == 0 || r.claim != nil || r.closed {
		return nil
	}
	return r.acquire()
}

// EstablishContext claims the readers if need be, so that the context's first call already
// lists them. The context counts as a user until it is released.
func (r *Readers) EstablishContext(ctx context.Context) (pcsc.Context, error) {
	done, err := r.Use(ctx)
	if err != nil {
		return nil, err
	}
	established, err := r.manager.Establish(db.User)
	if err != nil {
		done()
		return nil, err
	}
	return &userContext{established, done}, nil
}

type userContext struct {
	*rm.Context
	done func()
}

func (c *userContext) Release() error {
	defer c.done()
	return c.Context.Release()
}

// Use keeps the readers claimed until done is called. It is for a user that goes to
// the resource manager directly.
func (r *Readers) Use(ctx context.Context) (done func(), err error) {
	earlier, err := r.addUser(ctx)
	if err != nil {
		return nil, err
	}
	if earlier != nil {
		// Linux sends no event when another program lets go of a reader.
		earlier.Retry()
	}
	return sync.OnceFunc(r.removeUser), nil
}

// addUser counts one more user, and claims the readers if they are released. It returns the
// claim only if that already existed.
func (r *Readers) addUser(ctx context.Context) (earlier Claim, err error) {
	select {
	case r.lock <- struct{}{}:
		defer r.unlock()
	case <-ctx.Done():
		return nil, pcsc.ErrCancelled
	}
	if r.closed {
		return nil, pcsc.ErrNoService
	}
	if r.suspended {
		return nil, errSuspended
	}
	r.cancelExpiry()
	if earlier = r.claim; earlier == nil {
		if err := r.acquire(); err != nil {
			return nil, fmt.Errorf("%w: %w", err, pcsc.ErrNoService)
		}
	}
	r.users++
	return earlier, nil
}

// acquire makes the claim. The caller must hold the lock.
func (r *Readers) acquire() error {
	claim, err := r.start()
	if err == nil {
		r.claim = claim
		r.claimed.Store(true)
	}
	return err
}

// unlock first makes sure that RetryHeld runs exactly while the claim has a user, so that an idle
// program never polls.
func (r *Readers) unlock() {
	switch claim, wanted := r.claim, r.claim != nil && r.users > 0; {
	case wanted && r.stopRetrying == nil:
		var ctx context.Context
		ctx, r.stopRetrying = context.WithCancel(context.Background())
		r.background.Go(func() { claim.RetryHeld(ctx) })
	case !wanted && r.stopRetrying != nil:
		r.stopRetrying()
		r.stopRetrying = nil
	}
	<-r.lock
}

func (r *Readers) removeUser() {
	r.lock <- struct{}{}
	defer r.unlock()
	if r.users--; r.users == 0 && r.claim != nil && !r.kept {
		var unused context.Context
		unused, r.cancelExpiry = context.WithCancel(context.Background())
		r.background.Go(func() { r.expire(unused) })
	}
}

// expire waits for the grace period and then releases the readers. A new user stops it by
// cancelling unused.
func (r *Readers) expire(unused context.Context) {
	select {
	case <-time.After(grace):
	case <-unused.Done():
		return
	}
	// This waits for any command that the last user left running. It does so without
	// the lock, so that a new user need not wait too.
	powerOffCards(unused, r.manager)
	select {
	case r.lock <- struct{}{}:
		defer r.unlock()
		if unused.Err() == nil {
			_ = r.release() // There is no user to report an error to, and the next claim starts afresh.
		}
	case <-unused.Done():
	}
}

// release closes the claim. The caller must hold the lock.
func (r *Readers) release() error {
	claim := r.claim
	r.claim = nil
	r.claimed.Store(false)
	return claim.Close()
}

// Close switches the cards off and releases the readers for good. Call it before
// the resource manager is closed.
func (r *Readers) Close() error {
	r.lock <- struct{}{}
	defer r.background.Wait()
	defer r.unlock()
	r.closed = true
	return r.releaseSoon()
}

// releaseSoon gives the cards closeTimeout to be switched off, and then closes the claim, if there
// is one. The caller must hold the lock.
func (r *Readers) releaseSoon() error {
	r.cancelExpiry()
	if r.claim == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	r.background.Go(func() {
		defer cancel()
		powerOffCards(ctx, r.manager)
	})
	<-ctx.Done()
	return r.release()
}
