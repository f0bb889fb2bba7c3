package rm

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
	"cardbridge/rm/db"
	"cardbridge/rm/driver"
)

// Manager shares readers among contexts. It is a [pcsc.ResourceManager] and a
// [driver.Host].
type Manager struct {
	life context.Context
	stop context.CancelFunc

	database   *db.DB
	databaseMu sync.Mutex // taken before mu, so that an older read of the database cannot overwrite a newer one

	mu         sync.Mutex
	slots      map[string]*slot
	names      []string // in the order attached
	pnpCount   uint16
	watchers   watchers    // the waits on the pseudo-reader
	introduced []db.Reader // the user scope's readers at the last read

	observersMu sync.Mutex // taken after all other locks
	observers   watchers   // the channels passed to Notify
}

// New returns a manager with no readers.
func New() *Manager {
	life, stop := context.WithCancel(context.Background())
	return &Manager{life: life, stop: stop, slots: map[string]*slot{}, pnpCount: 1, watchers: watchers{}, observers: watchers{}, database: db.Open("", "")}
}

// Close ends every wait and exchange. From then on calls fail with
// [pcsc.ErrNoService]. Release contexts first, so that cards are reset.
func (m *Manager) Close() error {
	m.stop()
	return nil
}

// EstablishContext returns a new [Context] in user scope.
func (m *Manager) EstablishContext(context.Context) (pcsc.Context, error) {
	c, err := m.Establish(db.User)
	if err != nil {
		return nil, err
	}
	return c, nil
}

// Establish returns a new context, which sees the database in the given scope.
func (m *Manager) Establish(scope db.Scope) (*Context, error) {
	if m.life.Err() != nil {
		return nil, pcsc.ErrNoService
	}
	database, err := m.database.In(scope)
	if err != nil {
		return nil, err
	}
	return &Context{manager: m, database: database, released: make(chan struct{}), handles: map[*handle]struct{}{}}, nil
}

// Attach adds an empty slot to the list of readers, under name.
func (m *Manager) Attach(name string, hardware driver.Slot) (driver.Port, error) {
	if err := pcscutil.CheckName(name); err != nil {
		return nil, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.slots[name] != nil {
		return nil, fmt.Errorf("attaching %q: %w", name, pcsc.ErrDuplicateReader)
	}
	s := newSlot(m, name, hardware)
	m.slots[name] = s
	m.names = append(m.names, name)
	m.announceReaders()
	return s, nil
}

func (m *Manager) detach(s *slot) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.slots[s.name] != s {
		return
	}
	delete(m.slots, s.name)
	m.names = slices.DeleteFunc(m.names, func(name string) bool { return name == s.name })
	s.unplug()
	m.announceReaders()
}

func (m *Manager) announceReaders() {
	m.pnpCount = pcscutil.NextPnPCount(m.pnpCount)
	m.announce(m.watchers)
}
