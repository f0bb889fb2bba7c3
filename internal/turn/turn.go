// Package turn is a first-come-first-served queue for the use of one card.
package turn

import (
	"container/list"
	"sync"
)

// Queue gives the turn to one owner at a time. An owner's tickets share its
// turn, so a transaction's own calls never wait. The zero value is ready.
type Queue struct {
	mu      sync.Mutex
	owner   any       // who has the turn, while served > 0
	served  int       // that owner's tickets
	waiting list.List // of *Ticket, oldest first
}

// Ticket is a place in a queue, and then a share of the turn.
type Ticket struct {
	queue *Queue
	owner any
	ready chan struct{}
	place *list.Element // nil once served
	left  bool
}

var alreadyReady = func() chan struct{} {
	ready := make(chan struct{})
	close(ready)
	return ready
}()

// Join takes the last place. The caller must Leave, served or not.
func (q *Queue) Join(owner any) *Ticket {
	q.mu.Lock()
	defer q.mu.Unlock()
	t := &Ticket{queue: q, owner: owner, ready: alreadyReady}
	if q.served == 0 || q.owner == owner {
		q.owner = owner
		q.served++
		return t
	}
	t.ready = make(chan struct{})
	t.place = q.waiting.PushBack(t)
	return t
}

// Ready is closed when the ticket's turn has come.
func (t *Ticket) Ready() <-chan struct{} { return t.ready }

// Served reports whether the ticket's turn has come.
func (t *Ticket) Served() bool {
	select {
	case <-t.ready:
		return true
	default:
		return false
	}
}

// Leave gives up the place or the share of the turn. A second call does nothing.
func (t *Ticket) Leave() {
	q := t.queue
	q.mu.Lock()
	defer q.mu.Unlock()
	if t.left {
		return
	}
	t.left = true
	if t.place != nil {
		q.waiting.Remove(t.place)
		return
	}
	if q.served--; q.served == 0 {
		q.serveNextOwner()
	}
}

// serveNextOwner serves all of the first owner's tickets: one left behind would
// wait for a transaction of its own owner.
func (q *Queue) serveNextOwner() {
	q.owner = nil
	for place := q.waiting.Front(); place != nil; {
		t, next := place.Value.(*Ticket), place.Next()
		if q.served == 0 || t.owner == q.owner {
			q.waiting.Remove(place)
			q.owner, t.place = t.owner, nil
			q.served++
			close(t.ready)
		}
		place = next
	}
}

// Disown makes the owner's later tickets wait for this served one, as anyone
// else's would.
func (t *Ticket) Disown() {
	t.queue.mu.Lock()
	defer t.queue.mu.Unlock()
	t.queue.owner = t
}
