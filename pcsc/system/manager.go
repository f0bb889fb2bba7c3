package system

import (
	"context"
	"slices"
	"sync"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

// Manager is a [pcsc.ResourceManager]. The system's service may stop and start at any time. That
// ends the connections and the native waits that are under way, but a context works again as soon as the
// service is back.
type Manager struct {
	load   func() (library, error)
	pool   pool
	events eventCounts

	mu      sync.Mutex
	readers map[string]*reader // the readers that have an open or a pending connection

	// listMu is held while readers are listed, so that an older listing cannot overwrite a newer
	// one. It is also held while a context is established, so that a burst of such calls needs one
	// native context and not hundreds.
	listMu   sync.Mutex
	listed   []string
	pnpCount uint16
}

// New returns a manager. If the system has no PC/SC, EstablishContext reports that.
func New() *Manager { return newManager(sharedLibrary) }

func newManager(load func() (library, error)) *Manager {
	return &Manager{load: load, readers: map[string]*reader{}}
}

var loaded struct {
	sync.Mutex
	library library
}

// sharedLibrary loads the library once. A failure is not cached, because the user may install PC/SC
// while the program runs.
func sharedLibrary() (_ library, err error) {
	loaded.Lock()
	defer loaded.Unlock()
	if loaded.library == nil {
		loaded.library, err = loadLibrary()
	}
	return loaded.library, err
}

// EstablishContext returns a new context. Its errors name the remedy.
func (m *Manager) EstablishContext(context.Context) (pcsc.Context, error) {
	lib, err := m.load()
	if err != nil {
		return nil, err
	}
	m.listMu.Lock()
	defer m.listMu.Unlock()
	if err := m.pool.enter(lib); err != nil {
		return nil, err
	}
	return &client{manager: m, lib: lib, released: make(chan struct{}), cards: map[*card]struct{}{}}, nil
}

// recordListing returns the pseudo-reader's event count. We keep that count ourselves, because some
// platforms have none and the others disagree on what it counts. The caller must hold listMu.
func (m *Manager) recordListing(names []string) (pnpCount uint16) {
	if m.pnpCount == 0 || !slices.Equal(names, m.listed) {
		m.listed, m.pnpCount = names, pcscutil.NextPnPCount(m.pnpCount)
	}
	return m.pnpCount
}

func (m *Manager) lastListing() []string {
	m.listMu.Lock()
	defer m.listMu.Unlock()
	return m.listed
}
