// Package system is the operating system's PC/SC behind the interfaces of
// package pcsc, with the platform's faults hidden: every wait can be cancelled,
// and the clients of one [Manager] take their turns in order.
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
	readers map[string]*reader // those with a connection, open or waiting

	// brief is held across a listing, so that an old one cannot undo a newer, and across
	// the making of a context. A burst of those then takes one native context, not hundreds.
	brief    sync.Mutex
	listed   []string
	pnpCount uint16
}

// New returns a manager. Whether the system has PC/SC shows at EstablishContext.
func New() *Manager { return newManager(sharedLibrary) }

func newManager(load func() (library, error)) *Manager {
	return &Manager{load: load, readers: map[string]*reader{}}
}

var loaded struct {
	sync.Mutex
	library library
}

// sharedLibrary remembers only success: the user may install PC/SC while we run.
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
	m.brief.Lock()
	defer m.brief.Unlock()
	if err := m.pool.enter(lib); err != nil {
		return nil, err
	}
	return &client{manager: m, lib: lib, released: make(chan struct{}), cards: map[*card]struct{}{}}, nil
}

// list returns the readers under the library's own names, and the event count of
// the pseudo-reader. The count is ours: some platforms have none, and the others
// disagree on what it counts. With no native context there is no reader. It needs brief.
func (m *Manager) list(lib library, native contextHandle) (names []string, pnpCount uint16, err error) {
	if native != 0 {
		names, err = lib.listReaders(native)
	}
	if err != nil && !errors.Is(err, pcsc.ErrNoReadersAvailable) && !lib.traits().resting(err) {
		return nil, 0, err
	}
	if m.pnpCount == 0 || !slices.Equal(names, m.listed) {
		m.listed, m.pnpCount = names, pcscutil.NextPnPCount(m.pnpCount)
	}
	return names, m.pnpCount, nil
}
