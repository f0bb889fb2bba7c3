// Package fairqueue is a first-come-first-served queue for the use of one card.
package fairqueue

import (
	"container/list"
	"context"
	"sync"
)

// Queue serves one owner at a time, in order of arrival. While it is an owner's turn, all of that
// owner's tickets are served, so calls inside a transaction never wait. The zero value is ready to
// use.
type Queue struct {
	mu      sync.Mutex
	owner   any       // who has the turn, while served > 0
	served  int       // how many tickets that owner has
	waiting list.List // of *Ticket, oldest first
	// byOwner indexes the waiting tickets, so that serving the next owner does not have to search
	// the whole list.
	byOwner map[any]map[*Ticket]struct{}
}

// Waiter is a connection whose calls wait in a queue. While a caller holds one of its tickets, the
// connection's calls do not wait, so several calls can run with no other connection in between.
type Waiter interface {
	// AwaitTurn waits until a new ticket is served and returns it, or returns the reason why the
	// wait ended early.
	AwaitTurn(ctx context.Context) (*Ticket, error)
}

// Joiner is a connection that can join its queue without waiting to be served.
type Joiner interface {
	JoinQueue() *Ticket
}

// Ticket is one entry in a queue. It first waits and is then served, until Leave is called.
type Ticket struct {
	queue   *Queue
	owner   any
	ready   chan struct{}
	element *list.Element // nil once served
	left    bool
}

var alreadyReady = func() chan struct{} {
	ready := make(chan struct{})
	close(ready)
	return ready
}()

// Join adds a ticket at the end of the queue. The caller must call Leave, whether or not the ticket
// was served.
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
	t.element = q.waiting.PushBack(t)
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

// Leave takes the ticket out of the queue, whether it is waiting or served. A second call does
// nothing.
func (t *Ticket) Leave() {
	q := t.queue
	q.mu.Lock()
	defer q.mu.Unlock()
	if t.left {
		return
	}
	t.left = true
	if t.element != nil {
		q.remove(t)
		return
	}
	if q.served--; q.served == 0 {
		q.serveNextOwner()
	}
}

// serveNextOwner serves all tickets of the owner that has waited longest. Otherwise one of them
// could end up waiting for its own owner's transaction.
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
	q.waiting.Remove(t.element)
	t.element = nil
	if delete(q.byOwner[t.owner], t); len(q.byOwner[t.owner]) == 0 {
		delete(q.byOwner, t.owner)
	}
}

// Disown separates a served ticket from its owner. The owner's later tickets then wait for it, like
// anyone else's.
func (t *Ticket) Disown() {
	t.queue.mu.Lock()
	defer t.queue.mu.Unlock()
	t.queue.owner = t
}
