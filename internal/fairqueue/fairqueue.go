// Package fairqueue is a first-come-first-served queue for the use of one card.
package fairqueue

import (
	"container/list"
	"context"
	"sync"
)

// Queue gives the turn to one owner at a time. An owner's tickets share its
// turn, so a transaction's own calls never wait. The zero value is ready.
type Queue struct {
	mu      sync.Mutex
	owner   any       // who has the turn, while served > 0
	served  int       // that owner's tickets
	waiting list.List // of *Ticket, oldest first
	// byOwner has the same tickets, so that a hand-over costs the same however many wait.
	byOwner map[any]map[*Ticket]struct{}
}

// Waiter is a connection whose calls take turns in a queue. Its own calls share the
// turn of any ticket that it holds, so several of them can be made one step.
type Waiter interface {
	// AwaitTurn returns a served ticket, or why the wait has ended.
	AwaitTurn(ctx context.Context) (*Ticket, error)
}

// Joiner is a connection whose place in the queue can be taken without waiting.
type Joiner interface {
	JoinQueue() *Ticket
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
	if q.byOwner == nil {
		q.byOwner = map[any]map[*Ticket]struct{}{}
	}
	if q.byOwner[owner] == nil {
		q.byOwner[owner] = map[*Ticket]struct{}{}
	}
	q.byOwner[owner][t] = struct{}{}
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
		q.remove(t)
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
	if first := q.waiting.Front(); first != nil {
		q.owner = first.Value.(*Ticket).owner
		for t := range q.byOwner[q.owner] {
			q.remove(t)
			q.served++
			close(t.ready)
		}
	}
}

func (q *Queue) remove(t *Ticket) {
	q.waiting.Remove(t.place)
	t.place = nil
	if delete(q.byOwner[t.owner], t); len(q.byOwner[t.owner]) == 0 {
		delete(q.byOwner, t.owner)
	}
}

// Disown makes the owner's later tickets wait for this served one, as anyone
// else's would.
func (t *Ticket) Disown() {
	t.queue.mu.Lock()
	defer t.queue.mu.Unlock()
	t.queue.owner = t
}
