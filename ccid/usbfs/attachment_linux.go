package usbfs

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"time"

	"cardbridge/internal/sys/usbscan"
)

// attachment is one device, known by its node, which the kernel does not soon reuse.
type attachment struct {
	usbscan.Found
	watcher *watcher
	node    string
	stop    context.CancelFunc
	retry   chan struct{}

	mu      sync.Mutex
	claimed bool            // at least one of its interfaces is ours
	waiting []chan struct{} // for the outcome of the next attempt
}

// tryAgain asks for an attempt, and returns a channel that is closed when its outcome is known.
func (a *attachment) tryAgain() <-chan struct{} {
	a.mu.Lock()
	defer a.mu.Unlock()
	over := make(chan struct{})
	if a.claimed {
		close(over)
	} else {
		a.waiting = append(a.waiting, over)
		a.wake()
	}
	return over
}

func (a *attachment) wake() {
	select {
	case a.retry <- struct{}{}:
	default:
	}
}

// beginAttempt returns the function that announces the attempt's outcome. Whoever asks
// for an attempt during one that fails waits for the next, which may find the reader free.
func (a *attachment) beginAttempt() (over func(claimed bool)) {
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

// repeat makes an attempt each time that it is woken. It reports each cause once,
// and a node that cannot be opened only after grace.
func (a *attachment) repeat(life context.Context, grace time.Duration) {
	var told string
	tell := func(err error) {
		if err != nil && err.Error() != told && life.Err() == nil {
			told = err.Error()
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
		over := a.beginAttempt()
		if d, err := open(a.node, a.Descriptors); err == nil {
			wait, err := a.watcher.driver.Attach(life, d)
			tell(err)
			over(d.claimed.Load())
			wait()
			d.close()
		} else if left := grace - time.Since(started); left > 0 {
			graceOver = time.After(left)
			over(false)
		} else {
			tell(a.explain(err))
			over(false)
		}
	}
}

func (a *attachment) explain(err error) error {
	if errors.Is(err, fs.ErrPermission) {
		err = fmt.Errorf("%w; copy packaging/70-cardbridge.rules to /etc/udev/rules.d, and plug the reader in again", err)
	}
	return fmt.Errorf("reader %s: %w", a.ID(), err)
}
