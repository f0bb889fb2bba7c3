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

// UseDatabase sets the resource database, before the first context is established.
// Without one there are no aliases, groups or card types.
func (m *Manager) UseDatabase(database *db.DB) error {
	m.database = database
	return m.Reload()
}

// Reload wakes those who wait for readers if the database's aliases have changed.
// Other calls see a change without it. It reports a damaged file, whose entries are
// left out meanwhile; readers go on working under their own names.
func (m *Manager) Reload() error {
	_, err := m.resources(m.database)
	return err
}

// resources reads a scope of the database, and takes note of new aliases.
func (m *Manager) resources(database *db.DB) (db.Resources, error) {
	if database != m.database {
		return database.Read()
	}
	m.reading.Lock()
	defer m.reading.Unlock()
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

// list gives the readers' own names first, so that a client with a short table
// loses only aliases. It needs mu.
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

// find never lets an alias hide a reader's own name. It needs mu.
func (m *Manager) find(name string, resources db.Resources) *slot {
	if s := m.slots[name]; s != nil {
		return s
	}
	return m.slots[resources.Device(name)]
}
