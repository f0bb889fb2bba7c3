package manifest

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
)

// uninstallForAll removes what the record lists, unless a package has since taken it over.
func (in Installation) uninstallForAll(out io.Writer) error {
	if in.Browser != "" {
		return errors.New("browsers share their registrations for all users, so these can only be removed together; leave out --browser")
	}
	record, err := in.record().Read()
	if err != nil {
		return err
	}
	m, made := in.machine, record.System
	if exists(in.record().Path) { // Find out about the rights before anything is removed.
		if err := in.record().Update(func(*installRecord) error { return nil }); err != nil {
			return fmt.Errorf("nothing was removed: %w", m.explainRights("uninstall", err))
		}
	}
	r, kept := remover{machine: m, out: out}, m.takenOver(made)
	for _, key := range without(made.Keys, kept) {
		if address, _ := m.registry.get(key, "update_url"); address != "" || m.manifestAt(key) != "" {
			r.note(key, m.registry.remove(key, ""), "remove it with regedit")
		}
	}
	// The program is first in the list, so it goes after the manifests that name it.
	for _, file := range slices.Backward(without(made.Files, kept)) {
		r.file(file)
	}
	if r.err != nil {
		return r.err
	}
	r.file(in.systemProgramCopy() + oldSuffix)
	in.removeRecord()
	_ = os.Remove(in.Folder) // Here and below, this succeeds only if the folder is empty.
	for _, folder := range slices.Backward(made.Folders) {
		_ = os.Remove(folder)
	}
	if r.removed == 0 {
		fmt.Fprintln(out, "There was nothing to remove.")
	}
	if program := m.packagedProgram(systemRecord{}); program != "" {
		printSteps(out, []string{program + " stays registered, because \"install --system\" did not register it. Remove its package."})
	}
	fmt.Fprintln(out, "\nThe users' grants and the policy are kept.")
	return nil
}

// takenOver returns the locations and files that a package uses now.
func (m *machine) takenOver(made systemRecord) (kept []string) {
	for _, b := range browsers {
		for _, location := range m.systemLocations(b) {
			file := m.manifestAt(location)
			if h, packaged := m.packagedManifest(file, b.family, made); packaged {
				kept = append(kept, location, file, m.programOf(file, h), m.root+firefoxSystemScope+"/"+firefoxID+".xpi")
			}
		}
	}
	return kept
}
