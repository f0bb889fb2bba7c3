package rm

import (
	"slices"

	"cardbridge/rm/db"
)

// listing is an attached reader under one of its names.
type listing struct {
	name string
	slot *slot
}

// UseDatabase sets the resource database. Call it before the first context is established. Without
// a database there are no aliases, groups or card types.
func (m *Manager) UseDatabase(database *db.DB) error {
	m.database = database
	return m.Reload()
}

// Reload reads the database, and wakes the waits on the pseudo-reader if the aliases have changed.
// Other calls see changes without it. If a file is damaged, Reload returns an error and the file's
// entries are ignored; readers still work under their own names.
func (m *Manager) Reload() error {
	_, err := m.resources(m.database)
	return err
}

// resources reads a scope of the database, and announces any change in the listed aliases.
func (m *Manager) resources(database *db.DB) (db.Resources, error) {
	if database != m.database {
		return database.Read()
	}
	m.databaseMu.Lock()
	defer m.databaseMu.Unlock()
	resources, err := database.Read()
	m.mu.Lock()
	defer m.mu.Unlock()
	if !slices.Equal(m.introduced, resources.Readers) {
		before := m.list(m.introduced)
		if m.introduced = resources.Readers; !slices.Equal(before, m.list(m.introduced)) {
			m.announceReaders()
		}
	}
	return resources, err
}

// list returns the readers' own names before their aliases, so that a client with a fixed-size
// table loses aliases first. The caller must hold mu.
func (m *Manager) list(introduced []db.Reader) []listing {
	listings := make([]listing, 0, len(m.names))
	for _, name := range m.names {
		listings = append(listings, listing{name, m.slots[name]})
	}
	for _, reader := range introduced {
		if s := m.slots[reader.Device]; s != nil && m.slots[reader.Name] == nil {
			listings = append(listings, listing{reader.Name, s})
		}
	}
	return listings
}

// find returns the slot for a name or an alias. A reader's own name wins over an alias. The caller
// must hold mu.
func (m *Manager) find(name string, resources db.Resources) *slot {
	if s := m.slots[name]; s != nil {
		return s
	}
	return m.slots[resources.Device(name)]
}
