package permissions

import (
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

func applyAll(edits []edit, grants []Grant) []Grant {
	grants = append([]Grant{}, grants...)
	for _, e := range edits {
		grants = e.apply(grants)
	}
	return grants
}

// hold puts an edit into effect, and keeps it until it is saved. The caller must hold mu.
func (a *Authority) hold(e edit) {
	a.unsaved = append(a.unsaved, e)
	a.stored = applyAll([]edit{e}, a.stored)
	a.recheckPasses(errRevoked)
}

// Save tries again to store the blocks and revocations that hold only in memory. It
// returns nil if there are none left, and otherwise an [UnsavedError]. It also waits for the
// records that are on their way to the audit log.
func (a *Authority) Save() error {
	a.mainLog.flush()
	a.unapprovedLog.flush()
	return a.save(nil)
}

// save stores the unsaved edits and then the added grants, in one step.
func (a *Authority) save(added []Grant) error {
	a.grantsDisk.Lock()
	defer a.grantsDisk.Unlock()
	a.mu.Lock()
	edits, saved := slices.Clone(a.unsaved), slices.Clone(a.stored)
	a.mu.Unlock()
	if len(edits)+len(added) == 0 {
		return nil
	}
	change := func(stored *storedGrants) error {
		saved = applyAll(edits, stored.Grants)
		for _, grant := range added {
			saved = grant.addTo(saved)
		}
		stored.Grants = saved
		return nil
	}
	var err error
	if a.config.Folder == "" {
		err = change(&storedGrants{Grants: saved})
	} else {
		err = grantsFile(a.config.Folder).Update(change)
	}
	if err != nil && len(added) == 0 {
		return unsavedError(edits, err)
	} else if err != nil {
		return err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.unsaved = a.unsaved[len(edits):]
	a.stored, a.storedErr = applyAll(a.unsaved, saved), nil
	a.recheckPasses(errRevoked)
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
