package manifest

import (
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"cardbridge/internal/sys/store"
)

// installRecord holds what Install did that a later run could not find out by itself.
type installRecord struct {
	UserDataDirs []string `json:"userDataDirs"`
	// ExtensionIDs were named with --extension-id.
	ExtensionIDs []string `json:"extensionIds,omitempty"`
	// InheritedIDs came from the policy or, in a user's record, from a manifest for all users. They
	// are listed so that one that has gone from there is not taken for an id added by hand.
	InheritedIDs []string     `json:"inheritedIds,omitempty"`
	System       systemRecord `json:"system,omitzero"`
}

func (in Installation) record() store.File[installRecord] {
	return store.File[installRecord]{
		Path: filepath.Join(in.Folder, "installed.json"), Version: 1, Shared: in.System,
		Check: func(*installRecord) error { return nil },
	}
}

func (in Installation) removeRecord() {
	_, _ = removeTree(in.record().Path), removeTree(in.record().Path+".lock")
}

func (in Installation) rememberUserDataDir() error {
	if in.UserDataDir == "" || in.machine.system == windows {
		return nil
	}
	return in.record().Update(func(r *installRecord) error {
		r.UserDataDirs = union(r.UserDataDirs, []string{in.UserDataDir})
		return nil
	})
}

// allowedIDs says which extensions the manifests must allow.
type allowedIDs struct {
	builtIn, named, inherited []string
	// withdrawn were inherited once, and are not any more.
	withdrawn []string
}

func (a allowedIDs) all() []string { return union(a.builtIn, a.named, a.inherited) }

// besides returns the ids for a manifest that replaces before. Ids that were added by hand stay.
func (a allowedIDs) besides(f family, before hostManifest) []string {
	return idsOf(f, a.all(), without(before.ids(), a.withdrawn))
}

// allowedIDs gathers the ids from the build, the options, the record and the policy. For one user
// it adds those of the manifests for all users, because the user's own manifest hides them.
func (in Installation) allowedIDs(out io.Writer, record installRecord) (a allowedIDs, err error) {
	if a.builtIn, err = builtInIDs(); err != nil {
		return a, err
	}
	if a.named, err = parseExtensionIDs(in.ExtensionIDs); err != nil {
		return a, err
	}
	a.named = union(record.ExtensionIDs, a.named)
	if in.PolicyExtensionIDs != nil {
		if a.inherited, err = in.PolicyExtensionIDs(); err != nil {
			fmt.Fprintf(out, "The policy cannot be read, so the extension ids from it stay as they were: %v\n", err)
			a.inherited = record.InheritedIDs
		}
	}
	if !in.System {
		a.inherited = union(a.inherited, in.machine.systemIDs())
	}
	a.inherited = without(a.inherited, a.builtIn)
	a.withdrawn = without(record.InheritedIDs, a.inherited)
	return a, nil
}

// systemIDs returns the ids that the manifests for all users allow.
func (m *machine) systemIDs() (ids []string) {
	for _, b := range browsers {
		for _, location := range m.systemLocations(b) {
			h, _ := readHostManifest(m.manifestAt(location), b.family)
			ids = union(ids, idsOf(b.family, h.ids()))
		}
	}
	return ids
}

func (r *installRecord) remember(a allowedIDs) {
	r.ExtensionIDs, r.InheritedIDs = union(r.ExtensionIDs, a.named), union(r.InheritedIDs, a.inherited)
}

// union returns each element once, in order.
func union(lists ...[]string) (all []string) {
	for _, element := range slices.Concat(lists...) {
		if !slices.Contains(all, element) {
			all = append(all, element)
		}
	}
	return all
}

func without(all, unwanted []string) []string {
	return slices.DeleteFunc(slices.Clone(all), func(element string) bool { return slices.Contains(unwanted, element) })
}
