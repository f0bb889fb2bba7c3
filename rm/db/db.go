// Package db is the resource database of PC/SC Part 5: names for readers, groups
// of readers, and card types. [DB] is its RESOURCEDB and [Resources] its RESOURCEQUERY.
package db

import (
	"errors"
	"slices"
	"sync"

	"cardbridge/internal/sys/store"
	"cardbridge/pcsc"
)

// Scope says whose database is meant.
type Scope string

const (
	// User sees both the user's and the system's entries, and changes only the user's. Where both
	// have the same name, the user's entry wins. It also stands for Part 5's terminal scope.
	User Scope = "user"
	// System sees and changes the entries that all users share.
	System Scope = "system"
)

const formatVersion = 1

// DB is the database in one scope. Any number of processes may share its files.
type DB struct {
	scope  Scope
	layers []*layer // the writable layer first, then the read-only ones
}

// layer is one file, read again whenever it has changed.
type layer struct {
	scope Scope
	file  store.File[Resources]

	mu        sync.Mutex
	stamp     store.Stamp
	resources Resources
	err       error
}

// Open returns the database in user scope. Neither file has to exist yet, and an
// empty name stands for one that never will.
func Open(userFile, systemFile string) *DB {
	open := func(scope Scope, path string) *layer {
		return &layer{scope: scope, file: store.File[Resources]{Path: path, Version: formatVersion, Shared: scope == System, Check: (*Resources).check}}
	}
	return &DB{User, []*layer{open(User, userFile), open(System, systemFile)}}
}

// In returns the database in a scope. The user scope cannot be reached from the system scope.
func (d *DB) In(scope Scope) (*DB, error) {
	at := slices.IndexFunc(d.layers, func(l *layer) bool { return l.scope == scope })
	if at < 0 {
		return nil, refuse(pcsc.ErrInvalidValue, "there is no scope %q here; use user or system", scope)
	}
	if at == 0 {
		return d, nil
	}
	return &DB{scope, d.layers[at:]}, nil
}

// Read returns the current entries. If one file is damaged, the error names it, and the other
// file's entries are still returned.
func (d *DB) Read() (Resources, error) { return read(d.layers) }

func read(layers []*layer) (all Resources, err error) {
	for _, l := range layers {
		resources, failure := l.read()
		all, err = all.over(resources, l.scope), errors.Join(err, failure)
	}
	return all, err
}

func (l *layer) read() (Resources, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.file.Path != "" && l.stamp.Changed(l.file.Path) {
		l.resources, l.err = l.file.Read()
	}
	return l.resources, l.err
}

// update calls change with this scope's own entries and with all the entries that are visible in
// it, and saves the result.
func (d *DB) update(change func(own *Resources, all Resources) error) error {
	top := d.layers[0]
	if top.file.Path == "" {
		return refuse(pcsc.ErrUnsupportedFeature, "the %s scope has no file", d.scope)
	}
	beneath, err := read(d.layers[1:])
	if err != nil {
		return err
	}
	err = top.file.Update(func(own *Resources) error {
		if err := change(own, Resources{}.over(*own, d.scope).over(beneath, System)); err != nil {
			return err
		}
		return own.check()
	})
	top.mu.Lock()
	defer top.mu.Unlock()
	// Force the next read to load the file, because its timestamp may be too coarse to show our
	// change.
	top.stamp = store.Stamp{}
	return err
}
