// Package activity keeps track of who uses which card, on any backend, and passes
// their exchanges on to whoever has asked for a trace.
package activity

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"cardbridge/internal/cardstate"
	"cardbridge/internal/notify"
	"cardbridge/pcsc"
)

// Monitor knows the connections that were made through it, and keeps sites from the card
// state that its other clients leave. A nil one does nothing.
type Monitor struct {
	// Changed is raised whenever Uses may have.
	Changed notify.Signal
	// Through, if set before the first connection, wraps the context on which each is made.
	Through func(pcsc.Context) pcsc.Context

	states cardstate.Tracker

	mu      sync.Mutex
	readers map[string]map[*Use]struct{}
	clock   uint64 // orders the waiters
	tracers map[*func(Exchange)]struct{}
}

// New returns a monitor.
func New() *Monitor {
	return &Monitor{readers: map[string]map[*Use]struct{}{}, tracers: map[*func(Exchange)]struct{}{}}
}

// Role is what a client is doing with a card.
type Role string

// The roles, in the order in which Uses lists them.
const (
	Holding   Role = "holding" // a transaction
	Exclusive Role = "exclusive"
	Waiting   Role = "waiting"
	Connected Role = "connected"
)

var roleOrder = []Role{Holding, Exclusive, Waiting, Connected}

// Client is one connection, as a person would want it described.
type Client struct {
	Name string `json:"name"`
	Role Role   `json:"role"`
	turn uint64
}

// Uses returns the clients of a reader that goes by all these names. Waiters are in
// the order in which they came.
func (m *Monitor) Uses(names ...string) []Client {
	m.mu.Lock()
	defer m.mu.Unlock()
	var uses []*Use
	for _, name := range names {
		for use := range m.readers[name] {
			uses = append(uses, use)
		}
	}
	held := slices.ContainsFunc(uses, func(u *Use) bool { return u.depth > 0 })
	clients := make([]Client, len(uses))
	for i, use := range uses {
		clients[i] = use.describe(held)
	}
	slices.SortFunc(clients, func(a, b Client) int {
		return cmp.Or(slices.Index(roleOrder, a.Role)-slices.Index(roleOrder, b.Role), cmp.Compare(a.turn, b.turn))
	})
	return clients
}

// CardLeft ends the reader's transactions, whose holders may never notice.
func (m *Monitor) CardLeft(reader string) {
	m.change(func() { m.endTransactions(reader) })
}

// endTransactions needs mu.
func (m *Monitor) endTransactions(reader string) {
	for use := range m.readers[reader] {
		use.depth = 0
	}
}

func (m *Monitor) change(do func()) {
	if m == nil {
		return
	}
	m.mu.Lock()
	do()
	m.mu.Unlock()
	m.Changed.Raise()
}

// Exchange is one command and its outcome. Command and Response are patterns of
// package secrets, so a tracer never sees a PIN.
type Exchange struct {
	Time     time.Time     `json:"time"`
	Reader   string        `json:"reader"`
	Client   string        `json:"client"`
	Command  string        `json:"command"`
	Response string        `json:"response"`
	Failure  string        `json:"failure,omitempty"`
	Took     time.Duration `json:"nanoseconds"`
}

// Trace calls take, which must not block, with every exchange until stop is called.
func (m *Monitor) Trace(take func(Exchange)) (stop func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.tracers[&take] = struct{}{}
	return func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		delete(m.tracers, &take)
	}
}

// trace describes the exchange only if someone is listening.
func (m *Monitor) trace(describe func() Exchange) {
	if m == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for take := range m.tracers {
		(*take)(describe())
	}
}
