package permissions

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"cardbridge/internal/store"
)

// Decision is what a grant says.
type Decision string

// The decisions.
const (
	Always Decision = "always"
	Block  Decision = "block"
	// Once lasts until the site's last page goes or, for a reader, its card does,
	// the machine is suspended or 16 hours pass. Only the running program knows of it.
	Once Decision = "once"
	// Embargo keeps a site from asking until it expires.
	Embargo Decision = "embargo"
)

// Grant is a decision about a site, or about its use of readers.
type Grant struct {
	Origin Origin `json:"origin"`
	// Reader is empty for the site itself: seeing readers and cards come and go.
	Reader     string    `json:"reader,omitempty"`
	AllReaders bool      `json:"allReaders,omitempty"`
	Decision   Decision  `json:"decision"`
	Since      time.Time `json:"since,omitzero"`
	Until      time.Time `json:"until,omitzero"`
}

func (g Grant) expired() bool { return !g.Until.IsZero() && !time.Now().Before(g.Until) }

// replaces is true for two grants that answer the same question. An embargo
// stands beside a site's grant, and ends with any new decision.
func (g Grant) replaces(old Grant) bool {
	if old.Decision == Embargo || g.Decision == Embargo {
		return g.Origin == old.Origin && old.Decision == Embargo
	}
	return g.Origin == old.Origin && g.Reader == old.Reader && g.AllReaders == old.AllReaders
}

type storedGrants struct {
	Grants []Grant `json:"grants"`
}

func grantsFile(folder string) store.File[storedGrants] {
	return store.File[storedGrants]{Path: filepath.Join(folder, "grants.json"), Version: 1, Check: func(stored *storedGrants) (err error) {
		for i := range stored.Grants {
			if err := stored.Grants[i].tidy(); err != nil {
				return fmt.Errorf("grant %d: %w", i+1, err)
			}
		}
		return nil
	}}
}

func (g *Grant) tidy() (err error) {
	if !slices.Contains([]Decision{Always, Block, Embargo}, g.Decision) {
		return fmt.Errorf("%q is not a decision that can be stored", g.Decision)
	}
	g.Origin, err = ParseOrigin(string(g.Origin))
	return err
}

// Grants returns the user's grants: those stored, and this program's one-time
// ones. With an error about the stored ones it still returns the others.
func (a *Authority) Grants() ([]Grant, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.load(true)
	return slices.DeleteFunc(slices.Concat(a.stored, a.once), Grant.expired), a.storedErr
}

// Put stores grants, in place of any that answer the same questions.
func (a *Authority) Put(grants ...Grant) error {
	if a.config.Folder == "" {
		return errors.New("there is no folder to keep grants in")
	}
	err := grantsFile(a.config.Folder).Update(func(stored *storedGrants) error {
		for _, grant := range grants {
			if err := grant.tidy(); err != nil {
				return err
			}
			grant.Since = now()
			stored.Grants = append(slices.DeleteFunc(stored.Grants, func(old Grant) bool { return grant.replaces(old) || old.expired() }), grant)
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, grant := range grants {
		a.audit(grant.Origin, grant.Reader, string(grant.Decision))
	}
	a.Reload()
	return nil
}

// Revoke takes back all of a site's grants or, given a reader, those for that
// reader. It cuts the connections that rested on them, and returns how many went.
func (a *Authority) Revoke(origin Origin, reader string) (revoked int, err error) {
	remove := func(grants []Grant) []Grant {
		kept := slices.DeleteFunc(grants, func(g Grant) bool { return g.Origin == origin && (reader == "" || g.Reader == reader) })
		revoked += len(grants) - len(kept)
		return kept
	}
	if a.config.Folder != "" {
		err = grantsFile(a.config.Folder).Update(func(stored *storedGrants) error {
			stored.Grants = append([]Grant{}, remove(stored.Grants)...)
			return nil
		})
	}
	a.mu.Lock()
	a.once = remove(a.once)
	if decision, _ := a.overrule(origin); decision != Always {
		a.announceRevoked(func(p *Pass) bool { return p.visit.origin == origin && (reader == "" || p.reader == reader) })
	}
	a.load(true)
	a.mu.Unlock()
	if revoked > 0 {
		a.audit(origin, reader, "revoked")
	}
	return revoked, err
}

func now() time.Time { return time.Now().UTC().Truncate(time.Second) }
