package permissions

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// edit is a block or a revocation that has not been saved yet. It takes effect in memory at
// once, and is applied again each time the file is read, until it has been saved.
type edit struct {
	description string
	apply       func([]Grant) []Grant
}

// UnsavedError says that a decision is in effect in this program, but could not be stored.
type UnsavedError struct {
	// What names the decision, such as "the block of https://example.com".
	What  string
	Cause error
}

func (e *UnsavedError) Error() string {
	return fmt.Sprintf("%s was not saved, and holds only while cardbridge keeps running: %v", e.What, e.Cause)
}

func (e *UnsavedError) Unwrap() error { return e.Cause }

var errNoFolder = errors.New("there is no folder to keep grants in")

func applyAll(edits []edit, grants []Grant) []Grant {
	grants = append([]Grant{}, grants...)
	for _, e := range edits {
		grants = e.apply(grants)
	}
	return grants
}

// hold keeps an edit in memory, where it takes effect at the next load(true). The caller must
// hold mu.
func (a *Authority) hold(e edit) {
	if a.config.Folder == "" {
		a.stored = e.apply(a.stored)
	} else {
		a.unsaved = append(a.unsaved, e)
	}
}

// Save tries again to store the blocks and revocations that hold only in memory. It
// returns nil if there are none left, and otherwise an [UnsavedError].
func (a *Authority) Save() error { return a.save(nil) }

// save stores the unsaved edits and then the added grants, in one step.
func (a *Authority) save(added []Grant) error {
	a.saving.Lock()
	defer a.saving.Unlock()
	a.mu.Lock()
	edits := slices.Clone(a.unsaved)
	a.mu.Unlock()
	if len(edits)+len(added) == 0 {
		return nil
	} else if a.config.Folder == "" {
		return errNoFolder
	}
	err := grantsFile(a.config.Folder).Update(func(stored *storedGrants) error {
		stored.Grants = applyAll(edits, stored.Grants)
		for _, grant := range added {
			stored.Grants = grant.addTo(stored.Grants)
		}
		return nil
	})
	if err != nil && len(added) == 0 {
		return unsavedError(edits, err)
	} else if err != nil {
		return err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.unsaved = a.unsaved[len(edits):]
	a.load(true)
	a.config.OnChange()
	return nil
}

func unsavedError(edits []edit, cause error) error {
	var descriptions []string
	for _, e := range edits {
		if !slices.Contains(descriptions, e.description) {
			descriptions = append(descriptions, e.description)
		}
	}
	return &UnsavedError{What: strings.Join(descriptions, ", as well as "), Cause: cause}
}
