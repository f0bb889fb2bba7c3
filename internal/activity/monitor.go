// Package activity keeps track of who uses which card, on any backend, and passes
// their exchanges on to whoever has asked for a trace.
package activity

import (
	"slices"
	"sync"
	"time"

	"cardbridge/internal/notify"
)

// Monitor lists the connections that were made through it.
type Monitor struct {
	// Changed is raised whenever the result of Uses may have changed.
	Changed notify.Signal
	// rolesChanged is like Changed, but is not raised for a command that nobody holds up.
	rolesChanged notify.Signal

	mu       sync.Mutex
	readers  map[string]map[*Use]struct{}
	arrivals uint64 // counts calls, so that waiting clients can be listed in order of arrival
	holders  int    // the number of connections that hold a transaction, on all readers
	tracers  map[*func(Exchange)]struct{}
}

// New returns a monitor.
func New() *Monitor {
	return &Monitor{readers: map[string]map[*Use]struct{}{}, tracers: map[*func(Exchange)]struct{}{}}
}

// Role is what a client is doing with a card.
type Role string

// The roles, in the order in which Uses lists them.
const (
	Holding   Role = "holding" // It holds a transaction.
	Exclusive Role = "exclusive"
	Waiting   Role = "waiting"
	Connected Role = "connected"
)

var roleOrder = []Role{Holding, Exclusive, Waiting, Connected}

// Client describes one connection for display.
type Client struct {
	Name string `json:"name"`
	Role Role   `json:"role"`
	Kind Kind   `json:"-"`
	// Page is nil unless the kind is Site.
	Page *Page `json:"-"`
	// InTheWay says that another client has waited for this one for [LongWait]. Uses leaves it
	// false.
	InTheWay bool `json:"-"`
	arrival  uint64
}

// Uses returns the clients of one reader, given its name and its aliases. Waiting clients are
// listed in order of arrival.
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
	slices.SortFunc(clients, compareClients)
	return clients
}

// InUse reports whether any client is connected to a card. It is not a method, because package
// host exports the monitor's methods.
func InUse(m *Monitor) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.readers) > 0
}

// EndPage closes the connections of the page with that id. It does nothing if the page has none.
func (m *Monitor) EndPage(id string) {
	byReader, _ := m.snapshot()
	for _, clients := range byReader {
		for _, client := range clients {
			if client.Page != nil && client.Page.ID == id {
				client.Page.End()
				return
			}
		}
	}
}

// CardLeft records that the reader's card was removed, which ends its transactions. The
// monitor must be told, because an idle holder may never notice.
func (m *Monitor) CardLeft(reader string) {
	m.change(func() { m.endTransactions(reader) })
}

// endTransactions marks every transaction on the reader as ended. The caller must hold mu.
func (m *Monitor) endTransactions(reader string) {
	for use := range m.readers[reader] {
		use.setDepth(0)
	}
}

func (m *Monitor) change(do func()) {
	m.mu.Lock()
	do()
	m.mu.Unlock()
	m.Changed.Raise()
	m.rolesChanged.Raise()
}

// Exchange is one command and its outcome. Package secrets has masked the PINs and keys in
// Command and Response, so a tracer never sees them.
type Exchange struct {
	Time     time.Time     `json:"time"`
	Reader   string        `json:"reader"`
	Client   string        `json:"client"`
	Command  string        `json:"command"`
	Response string        `json:"response"`
	Failure  string        `json:"failure,omitempty"`
	Took     time.Duration `json:"nanoseconds"`
}

// Trace calls tracer, which must not block, with every exchange until stop is called.
func (m *Monitor) Trace(tracer func(Exchange)) (stop func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.tracers[&tracer] = struct{}{}
	return func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		delete(m.tracers, &tracer)
	}
}

// trace passes an exchange to the tracers. It calls describe only if there is one, so that
// tracing costs little while it is off.
func (m *Monitor) trace(describe func() Exchange) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for tracer := range m.tracers {
		(*tracer)(describe())
	}
}
