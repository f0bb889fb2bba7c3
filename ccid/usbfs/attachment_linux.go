package usbfs

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"

	"cardbridge/internal/sys/usbscan"
)

var errHeld = errors.New("another program holds it, such as pcscd, GnuPG or another cardbridge; use --backend system with pcscd, or stop that program (for GnuPG: gpgconf --kill scdaemon)")

// attachment is one plugged-in device. Its device node identifies it, because the kernel does not
// reuse a node soon.
type attachment struct {
	usbscan.Found
	watcher *watcher
	node    string
	stop    context.CancelFunc
	retry   chan struct{}
	// held says that the last attempt got no interface, because another program had claimed it.
	held atomic.Bool
	// problem points to the error of the last attempt that was worth reporting, or to nil.
	problem atomic.Pointer[error]

	mu      sync.Mutex
	claimed bool            // at least one of its interfaces is ours
	waiting []chan struct{} // closed when the next attempt has finished
}

// tryAgain requests an attempt to attach the device, and returns a channel that is closed when the
// attempt has finished.
func (a *attachment) tryAgain() <-chan struct{} {
	a.mu.Lock()
	defer a.mu.Unlock()
	finished := make(chan struct{})
	if a.claimed {
		close(finished)
	} else {
		a.waiting = append(a.waiting, finished)
		a.wake()
	}
	return finished
}

func (a *attachment) wake() {
	select {
	case a.retry <- struct{}{}:
	default:
	}
}

// beginAttempt returns the function to call when the attempt has finished. If the attempt fails,
// callers that arrived during it go on waiting for the next one, which may find the reader free.
func (a *attachment) beginAttempt() (finished func(claimed bool)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	waiting := a.waiting
	a.claimed, a.waiting = false, nil
	return func(claimed bool) {
		a.mu.Lock()
		defer a.mu.Unlock()
		if a.claimed = claimed; claimed {
			waiting, a.waiting = append(waiting, a.waiting...), nil
		}
		for _, waiter := range waiting {
			close(waiter)
		}
	}
}

// repeat tries to attach the device each time that it is woken. It does not report the same error
// twice in a row, and reports a node that cannot be opened only after the grace period.
func (a *attachment) repeat(life context.Context, grace time.Duration) {
	var reported string
	reportOnce := func(err error) {
		a.problem.Store(&err)
		if err != nil && err.Error() != reported && life.Err() == nil {
			reported = err.Error()
			a.watcher.report(err)
		}
	}
	var graceOver <-chan time.Time
	for started := time.Now(); life.Err() == nil; {
		select {
		case <-a.retry:
		case <-graceOver:
		case <-life.Done():
			return
		}
		finished := a.beginAttempt()
		a.held.Store(false)
		if d, err := open(a.node, a.Descriptors); err == nil {
			wait, err := a.watcher.driver.Attach(life, d)
			reportOnce(err)
			if errors.Is(err, errHeld) && !d.claimed.Load() {
				a.held.Store(true)
				a.watcher.foundHeld.Raise()
			}
			finished(d.claimed.Load())
			wait()
			d.close()
		} else if left := grace - time.Since(started); left > 0 {
			graceOver = time.After(left)
			finished(false)
		} else {
			reportOnce(a.explain(err))
			finished(false)
		}
	}
}

func (a *attachment) explain(err error) error {
	if errors.Is(err, fs.ErrPermission) {
		err = fmt.Errorf("%w; copy packaging/70-cardbridge.rules to /etc/udev/rules.d, and plug the reader in again", err)
	}
	return fmt.Errorf("reader %s: %w", a.ID(), err)
}
