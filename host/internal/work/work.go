// Package work lets a daemon stop for an update between two requests.
package work

import (
	"sync"
	"time"

	"cardbridge/internal/notify"
)

// farewellTimeout bounds the wait for a page that does not read its last message.
const farewellTimeout = time.Second

// Work counts the requests in progress on all of a host's transports. The zero value is ready, and a
// nil Work counts nothing.
type Work struct {
	// Changed is raised when a request begins or ends.
	Changed notify.Signal

	mu        sync.Mutex
	running   int
	begun     uint64
	closed    bool
	farewells map[*func()]struct{}
}

// Begin counts a request until End is called. After Close it refuses, and returns false.
func (w *Work) Begin() bool {
	if w == nil {
		return true
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.closed {
		return false
	}
	w.running++
	w.begun++
	w.Changed.Raise()
	return true
}

// End ends a request that Begin has accepted.
func (w *Work) End() {
	if w == nil {
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.running--
	w.Changed.Raise()
}

// Count returns how many requests are in progress, and how many have ever begun.
func (w *Work) Count() (running int, begun uint64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.running, w.begun
}

// Closed reports whether requests are refused.
func (w *Work) Closed() bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.closed
}

// OnClose has Close call farewell, unless cancel is called first.
func (w *Work) OnClose(farewell func()) (cancel func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.farewells == nil {
		w.farewells = map[*func()]struct{}{}
	}
	w.farewells[&farewell] = struct{}{}
	return func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		delete(w.farewells, &farewell)
	}
}

// CloseIfStill is Close, unless a request has begun since Count returned begun.
func (w *Work) CloseIfStill(begun uint64) bool {
	w.mu.Lock()
	still := w.begun == begun
	w.closed = w.closed || still
	w.mu.Unlock()
	if still {
		w.Close()
	}
	return still
}

// Close refuses further requests, and waits for the functions that OnClose was given.
func (w *Work) Close() {
	w.mu.Lock()
	farewells := w.farewells
	w.closed, w.farewells = true, nil
	w.mu.Unlock()
	said := make(chan struct{}, len(farewells))
	for farewell := range farewells {
		go func() {
			(*farewell)()
			said <- struct{}{}
		}()
	}
	timeout := time.After(farewellTimeout)
	for range farewells {
		select {
		case <-said:
		case <-timeout:
			return
		}
	}
}
