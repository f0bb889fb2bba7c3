package permissions

import (
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"cardbridge/internal/sys/store"
)

// Decision is what a grant says.
type Decision string

// The decisions.
const (
	Always Decision = "always"
	Block  Decision = "block"
	// Once lasts until the origin's last page has closed. For a reader, it also ends when the card
	// is removed, when the machine is suspended, or after 16 hours. It is never stored.
	Once Decision = "once"
	// Embargo keeps a site from asking until it expires.
	Embargo Decision = "embargo"
)

// Grant is a decision about a site, or about its use of readers.
type Grant struct {
	Origin Origin `json:"origin"`
	// Reader is empty in a grant for the site itself, which lets it list the readers and see
	// cards being inserted and removed.
	Reader     string    `json:"reader,omitempty"`
	AllReaders bool      `json:"allReaders,omitempty"`
	Decision   Decision  `json:"decision"`
	Since      time.Time `json:"since,omitzero"`
	Until      time.Time `json:"until,omitzero"`
	// Kind is Raw in every grant but an Always or a Once for a narrower kind of access.
	Kind Kind `json:"kind,omitempty"`
	// AnyCard makes a one-time grant for a reader go on after a contactless card has left, for
	// any further contactless card. It is for badges, which are tapped and not inserted.
	AnyCard bool `json:"anyCard,omitempty"`

	firstCardLeft bool // of a grant with AnyCard, which from then on covers no contact card
}

// expired is also true for an embargo that ends later than a new one would, which happens when the
// clock has been set back.
func (g Grant) expired() bool {
	left := time.Until(g.Until)
	return !g.Until.IsZero() && left <= 0 || g.Decision == Embargo && left > embargoLength
}

// replaces reports whether g takes the place of old, which it does if both answer the same
// question. An embargo replaces only an earlier embargo, but any new decision about the origin
// replaces an embargo.
func (g Grant) replaces(old Grant) bool {
	if old.Decision == Embargo || g.Decision == Embargo {
		return g.Origin == old.Origin && old.Decision == Embargo
	}
	sameKind := g.Kind == old.Kind || g.Decision == Block || old.Decision == Block
	return g.Origin == old.Origin && g.Reader == old.Reader && g.AllReaders == old.AllReaders && sameKind
}

// addTo appends g to grants, and drops those that g replaces or that have expired.
func (g Grant) addTo(grants []Grant) []Grant {
	return append(slices.DeleteFunc(grants, func(old Grant) bool { return g.replaces(old) || old.expired() }), g)
}

// storedGrants is the file. Release 76c93d5 takes everything in "grants" for raw access and
// ignores members that it does not know, so grants of other kinds are written apart.
type storedGrants struct {
	Grants []Grant `json:"grants"`
	// Narrow is empty once the file has been read, because its grants are then among Grants.
	Narrow []Grant `json:"narrowGrants,omitempty"`
}

func (s storedGrants) MarshalJSON() ([]byte, error) {
	type plain storedGrants
	apart := plain{Grants: []Grant{}}
	for _, g := range s.Grants {
		if g.Kind == Raw {
			apart.Grants = append(apart.Grants, g)
		} else {
			apart.Narrow = append(apart.Narrow, g)
		}
	}
	return json.Marshal(apart)
}

func grantsFile(folder string) store.File[storedGrants] {
	return store.File[storedGrants]{Path: filepath.Join(folder, "grants.json"), Version: 1, Check: func(stored *storedGrants) (err error) {
		if slices.ContainsFunc(stored.Narrow, func(g Grant) bool { return g.Kind == Raw }) {
			return errors.New(`each of "narrowGrants" needs a "kind"`)
		}
		stored.Grants, stored.Narrow = append(stored.Grants, stored.Narrow...), nil
		for i := range stored.Grants {
			if err := stored.Grants[i].normalize(); err != nil {
				return fmt.Errorf("grant %d: %w", i+1, err)
			}
		}
		return nil
	}}
}

func (g *Grant) normalize() (err error) {
	if !slices.Contains([]Decision{Always, Block, Embargo}, g.Decision) {
		return fmt.Errorf("%q is not a decision that can be stored", g.Decision)
	}
	// A kind that is not known is a later release's. It is kept, and grants nothing here.
	if g.Kind == "raw" {
		g.Kind = Raw
	}
	if g.Kind != Raw && (g.Decision != Always || g.Reader != "" || g.AllReaders) {
		return fmt.Errorf("a grant of the kind %q is always for the whole site, and names no reader", g.Kind)
	}
	g.Origin, err = ParseOrigin(string(g.Origin))
	return err
}

// Grants returns the stored grants and this program's one-time grants, except those of private
// windows. If the stored grants cannot be read, it returns the others together with an error.
func (a *Authority) Grants() ([]Grant, error) {
	a.Reload()
	a.lockCurrent()
	defer a.mu.Unlock()
	return slices.DeleteFunc(slices.Concat(a.stored, a.normal.grants), Grant.expired), a.storedErr
}

// Put stores grants, replacing any that answer the same questions. A block takes effect in
// this program even if it cannot be stored. If all the grants are blocks, the error is then an
// [UnsavedError].
func (a *Authority) Put(grants ...Grant) error {
	grants = slices.Clone(grants)
	for i := range grants {
		if err := grants[i].normalize(); err != nil {
			return err
		}
		grants[i].Since = now()
	}
	added := grants
	if a.holdBlocks(grants) == len(grants) {
		added = nil
	}
	err := a.save(added)
	for _, grant := range grants {
		if err == nil || grant.Decision == Block {
			a.audit(grant.Origin, grant.Reader, eventFor(grant.Kind.qualify(string(grant.Decision)), err))
		}
	}
	return err
}

// holdBlocks puts the blocks among grants into effect without waiting for them to be written,
// and returns how many there are.
func (a *Authority) holdBlocks(grants []Grant) (blocks int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, grant := range grants {
		if grant.Decision == Block {
			a.hold(edit{"the block of " + string(grant.Origin), grant.addTo})
			blocks++
		}
	}
	return blocks
}

// Revoke removes all of an origin's grants or, given a reader, those for that reader, in
// private windows too. It ends the passes that depended on them, and returns how many grants
// it removed. A revocation that cannot be stored still takes effect in this program, and the
// error is then an [UnsavedError].
func (a *Authority) Revoke(origin Origin, reader string) (revoked int, err error) {
	// The revocation holds before the disk is touched. The second pass is for grants that had not been read yet.
	revoked, inPrivate := a.revokeInMemory(origin, reader, false)
	a.Reload()
	unread, _ := a.revokeInMemory(origin, reader, true)
	revoked += unread

	err = a.save(nil)
	if revoked > 0 {
		a.audit(origin, reader, eventFor("revoked", err))
	}
	if revoked+inPrivate > 0 {
		a.budget.refill(revoked == 0) // the user expects to be asked again
	}
	return revoked + inPrivate, err
}

func (a *Authority) revokeInMemory(origin Origin, reader string, justRead bool) (revoked, inPrivate int) {
	remove := func(grants []Grant) []Grant { return slices.DeleteFunc(grants, revokedBy(origin, reader)) }
	a.mu.Lock()
	defer a.mu.Unlock()
	revoked = len(a.stored) - len(remove(slices.Clone(a.stored)))
	// A file that cannot be read may hold grants, which must not return when it is repaired.
	if revoked > 0 || justRead && a.storedErr != nil {
		a.hold(edit{"the revocation of " + string(origin), remove})
	}
	revoked += a.revokeIn(a.normal, origin, reader)
	inPrivate = a.revokeIn(a.private, origin, reader)
	a.recheckPasses(errRevoked)
	return revoked, inPrivate
}

// revokedBy returns a function that matches the grants that a revocation removes. They include
// an embargo that another origin of the same site caused.
func revokedBy(origin Origin, reader string) func(Grant) bool {
	return func(g Grant) bool {
		if g.Decision == Embargo {
			return reader == "" && g.Origin.Site() == origin.Site()
		}
		return g.Origin == origin && (reader == "" || g.Reader == reader)
	}
}

// revokeIn does the part of a revocation that concerns one scope. The caller must hold mu.
func (a *Authority) revokeIn(s *scope, origin Origin, reader string) (revoked int) {
	if decision, _ := a.overrule(Question{Origin: origin}); decision != Always {
		a.announceRevoked(func(p *Pass) bool {
			return p.visit.scope == s && p.visit.origin == origin && (reader == "" || p.reader == reader)
		})
	}
	if reader == "" {
		delete(s.unanswered, origin.Site())
		delete(s.unanswered, string(origin))
	}
	return s.remove(revokedBy(origin, reader))
}

func now() time.Time { return time.Now().UTC().Truncate(time.Second) }
