// Package system implements the interfaces of package pcsc on the operating system's PC/SC. It
// works around the platforms' faults: every wait can be cancelled, and the clients of one [Manager]
// are served in order.
//
// On Linux it switches libpcsclite's own retries off for the whole process, as
// PCSCLITE_NO_BLOCKING does.
package system

import (
	"context"
	"errors"
	"slices"
	"sync"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

// Manager is a [pcsc.ResourceManager]. It holds nothing open by itself, so the
// system's service may stop and start at any time.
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

// list returns the readers' native names and the pseudo-reader's event count. We keep that count
// ourselves, because some platforms have none and the others disagree on what it counts. If native
// is zero, the list is empty. The caller must hold listMu.
func (m *Manager) list(lib library, native contextHandle) (names []string, pnpCount uint16, err error) {
	if native != 0 {
		names, err = lib.listReaders(native)
	}
	if err != nil && !errors.Is(err, pcsc.ErrNoReadersAvailable) && !lib.traits().stoppedWithoutReaders(err) {
		return nil, 0, err
	}
	if m.pnpCount == 0 || !slices.Equal(names, m.listed) {
		m.listed, m.pnpCount = names, pcscutil.NextPnPCount(m.pnpCount)
	}
	return names, m.pnpCount, nil
}
