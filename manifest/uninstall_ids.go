package manifest

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"slices"
)

// dropIDs takes the ids in the options out of the record and of every manifest.
func (in Installation) dropIDs(out io.Writer) error {
	if in.namesBrowser() || in.AtLogin {
		return errors.New("an id is removed from every browser at once; give --extension-id alone, or with --system")
	}
	record, err := in.record().Read()
	if err != nil {
		return err
	}
	dropped, err := in.droppableIDs(out, record)
	if err != nil {
		return err
	}
	changed := len(without(record.ExtensionIDs, dropped)) < len(record.ExtensionIDs)
	if changed {
		err = in.record().Update(func(r *installRecord) error {
			r.ExtensionIDs = without(r.ExtensionIDs, dropped)
			return nil
		})
	}
	families := in.manifestFiles(record)
	for _, file := range slices.Sorted(maps.Keys(families)) {
		h, unusable := readHostManifest(file, families[file])
		if left := without(h.ids(), dropped); err == nil && unusable == nil && len(left) < len(h.ids()) {
			if err = writeFile(file, hostManifestText(families[file], h.Path, idsOf(families[file], []string{chromiumID, firefoxID}, left)), 0o644); err == nil {
				changed = true
				fmt.Fprintln(out, "Removed the id from", file)
			}
		}
	}
	if err != nil && in.System {
		return in.machine.explainRights("uninstall", err)
	} else if err == nil && !changed {
		fmt.Fprintln(out, "There was nothing to remove.")
	}
	return err
}

// droppableIDs returns the ids in the options. It refuses one that the next Install would put back.
func (in Installation) droppableIDs(out io.Writer, record installRecord) ([]string, error) {
	ids, err := in.allowedIDs(out, record)
	if err != nil {
		return nil, err
	}
	dropped, _ := parseExtensionIDs(in.ExtensionIDs) // allowedIDs has checked them.
	for _, id := range dropped {
		switch {
		case slices.Contains(ids.builtIn, id):
			return nil, fmt.Errorf("%s is built into this program, and cannot be removed", id)
		case slices.Contains(ids.inherited, id):
			return nil, fmt.Errorf("%s comes from the policy or the installation for all users; the administrator must remove it there first", id)
		case id == record.System.ChromeStoreID || id == record.System.EdgeStoreID:
			return nil, fmt.Errorf("%s is the store's id, which browsers are told to install; run uninstall --system, and install again without it", id)
		}
	}
	return dropped, nil
}

// manifestFiles returns every file in which this installation may have a manifest.
func (in Installation) manifestFiles(record installRecord) map[string]family {
	files := map[string]family{}
	for _, b := range browsers {
		locations := in.machine.userLocations(b, "")
		if in.System {
			locations = in.machine.systemLocations(b)
		}
		for _, location := range locations {
			files[in.machine.manifestAt(location)] = b.family
		}
	}
	for _, folder := range record.UserDataDirs {
		files[filepath.Join(folder, hostsFolder, manifestName)] = chromium
	}
	return files
}
