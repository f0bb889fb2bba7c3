package manifest

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
)

// crxKeyName is the file with this machine's key. The key gives the packed extension its id.
const crxKeyName = "extension-key.pem"

// planExtension brings the extension along as the packages do, and returns the ids of the copies
// that it brings.
func (in Installation) planExtension(plan *systemPlan, candidates []browser, record systemRecord) (ids []string, err error) {
	m, has := in.machine, map[family]bool{}
	for _, b := range candidates {
		has[b.family] = true
	}
	e := ExternalExtension{Version: in.Extension.Version}
	switch isLinux := m.system != windows && m.system != macOS; {
	case m.packagedProgram(record) != "" && isLinux:
		return nil, nil // The package has brought its own copy.
	case isLinux:
		if err := in.packExtension(plan, &e, has); err != nil {
			return nil, err
		}
		plan.steps = append(plan.steps, "Restart each browser, which then finds the extension. Opera, Chrome for Testing and Mozilla's own\n"+
			"builds of Firefox do not; they need it from a store or by policy.")
	case has[chromium] && record.ChromeStoreID+record.EdgeStoreID != "":
		e.ChromeStoreID, e.EdgeStoreID = record.ChromeStoreID, record.EdgeStoreID
		plan.steps = append(plan.steps, "Restart each browser, and accept the extension that it fetches from its store. Firefox needs it by policy.")
	default:
		plan.steps = append(plan.steps, "The browsers still need the extension, which on this system an installer can bring only from a store.\n"+
			"Add --chrome-store-id or --edge-store-id, force it by policy, or let each user run \"cardbridge install\".")
	}
	files, keys := e.Files(m.system), e.UpdateURLKeys()
	for _, path := range slices.Sorted(maps.Keys(files)) {
		file := m.root + path
		if path == e.CRXPath {
			file = path
		}
		if !exists(file) || slices.Contains(record.Files, file) {
			plan.files = append(plan.files, plannedFile{path: file, data: files[path], mode: 0o644})
		}
	}
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		if m.system != windows {
			break
		} else if there, _ := m.registry.get(key, "update_url"); there == "" {
			plan.values = append(plan.values, plannedValue{key, "update_url", keys[key]})
		}
	}
	return idsOf(chromium, []string{e.CRXID}), nil
}

func (in Installation) packExtension(plan *systemPlan, e *ExternalExtension, has map[family]bool) (err error) {
	if has[firefox] {
		if e.XPI, err = in.Extension.zip(in.Extension.manifest([]family{firefox})); err != nil {
			return err
		}
	}
	if !has[chromium] {
		return nil
	}
	file := filepath.Join(in.Folder, crxKeyName)
	text, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		text, err = GenerateCRXKey()
		plan.files = append(plan.files, plannedFile{path: file, data: text, mode: 0o600})
	}
	if err != nil {
		return err
	}
	key, err := ParseCRXKey(text)
	if err != nil {
		return fmt.Errorf("%s cannot be used; restore it, or delete it to give the extension a new id: %w", file, err)
	}
	e.CRXID, e.CRXPath = key.ID(), filepath.Join(in.machine.programFolder(), "extension.crx")
	e.CRX, err = in.Extension.CRX(key)
	plan.done = append(plan.done, fmt.Sprintf("Packed the extension with this machine's key, as %s.", e.CRXID))
	return err
}
