package manifest

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
)

// systemRecord lists what an installation for all users made. What is not listed belongs to a
// package or to the administrator, and is never removed.
type systemRecord struct {
	// Programs are the paths that our manifests name, or have named.
	Programs      []string `json:"programs,omitempty"`
	Files         []string `json:"files,omitempty"`
	Folders       []string `json:"folders,omitempty"`
	Keys          []string `json:"keys,omitempty"`
	ChromeStoreID string   `json:"chromeStoreId,omitempty"`
	EdgeStoreID   string   `json:"edgeStoreId,omitempty"`
}

// systemPlan is all that an installation for all users will write.
type systemPlan struct {
	program string
	files   []plannedFile
	values  []plannedValue
	// done and steps are what to tell the user afterwards.
	done, steps []string
}

type plannedFile struct {
	path string
	data []byte
	mode fs.FileMode
	// amended marks a package's manifest, to which we only add ids.
	amended bool
}

type plannedValue struct{ key, name, value string }

// programFolder is for the program's copy and the packed extension. It is not in /usr/local,
// because Homebrew gives that to one user.
func (m *machine) programFolder() string {
	if m.system == windows {
		return filepath.Join(cmp.Or(os.Getenv("ProgramFiles"), `C:\Program Files`), hostName)
	}
	return m.root + "/opt/" + hostName
}

func (in Installation) systemProgramCopy() string {
	return filepath.Join(in.machine.programFolder(), "bin", filepath.Base(in.programCopy()))
}

// installForAll writes everything or, if one write fails, nothing.
func (in Installation) installForAll(out io.Writer, candidates []browser) error {
	record, err := in.record().Read()
	if err != nil {
		return err
	}
	ids, err := in.allowedIDs(out, record)
	if err != nil {
		return err
	}
	if err := in.chooseStoreIDs(&record.System); err != nil {
		return err
	}
	ids.named = union(ids.named, idsOf(chromium, []string{record.System.ChromeStoreID, record.System.EdgeStoreID}))
	record.remember(ids)
	var plan systemPlan
	if err = in.planProgram(&plan, record.System); err == nil {
		var broughtID []string
		broughtID, err = in.planExtension(&plan, candidates, record.System)
		ids.named = union(ids.named, broughtID)
	}
	if err == nil {
		in.planManifests(&plan, candidates, record.System, ids)
		err = in.apply(plan, record)
	}
	if err != nil {
		return fmt.Errorf("nothing was installed: %w", in.machine.explainRights("install", err))
	}
	for _, line := range plan.done {
		fmt.Fprintln(out, line)
	}
	printSteps(out, append(plan.steps, "A snap or Flatpak of a browser other than Firefox cannot start cardbridge. To check, run\n\"cardbridge doctor\" as one of the users."))
	return nil
}

// explainRights replaces the remedy of an error that comes from a lack of rights.
func (m *machine) explainRights(command string, err error) error {
	if !errors.Is(err, fs.ErrPermission) {
		return err
	}
	cause := fs.ErrPermission
	if denied, isPathError := errors.AsType[*fs.PathError](err); isPathError {
		cause = denied
	}
	return fmt.Errorf("--system needs an administrator's rights (%w); run: %s", cause, m.systemCommand(command))
}

func (in Installation) chooseStoreIDs(record *systemRecord) error {
	for into, text := range map[*string]string{&record.ChromeStoreID: in.ChromeStoreID, &record.EdgeStoreID: in.EdgeStoreID} {
		if text == "" {
			continue
		}
		id, _ := parseExtensionID(text)
		if !chromiumIDForm.MatchString(id) {
			return fmt.Errorf("%q is not a store's id, which is 32 letters from a to p at the end of the listing's address", text)
		}
		*into = id
	}
	return nil
}

// packagedManifest returns the manifest in file if someone else put it there and it works.
func (m *machine) packagedManifest(file string, f family, record systemRecord) (h hostManifest, found bool) {
	h, err := readHostManifest(file, f)
	program := m.programOf(file, h)
	return h, err == nil && filepath.IsAbs(program) && exists(program) && (!slices.Contains(record.Files, file) || !slices.Contains(record.Programs, program))
}

// planProgram chooses the program that every user's browser will start. One that a user could
// replace is copied, since that user could otherwise run code as all the others.
func (in Installation) planProgram(plan *systemPlan, record systemRecord) error {
	m, program := in.machine, in.Program
	if packaged := m.packagedProgram(record); packaged != "" {
		program = packaged
		plan.done = append(plan.done, fmt.Sprintf("A package or an administrator has registered %s, so browsers go on starting that.", packaged))
	} else if !m.isProtected(program) {
		data, err := os.ReadFile(program)
		if err != nil {
			return err
		}
		program = in.systemProgramCopy()
		plan.files = append(plan.files, plannedFile{path: program, data: data, mode: 0o755})
		plan.done = append(plan.done, fmt.Sprintf("Copied the program to %s, where every user can run it and none can change it.\n  After an update, run this again.", program))
	}
	if err := m.checkPath(program); err != nil {
		return fmt.Errorf("browsers cannot start %q, whose path %w; move it", program, err)
	}
	plan.program = program
	return nil
}

// packagedProgram returns the program that a package has registered, or "".
func (m *machine) packagedProgram(record systemRecord) string {
	for _, b := range browsers {
		for _, location := range m.systemLocations(b) {
			file := m.manifestAt(location)
			if h, found := m.packagedManifest(file, b.family, record); found {
				return m.programOf(file, h)
			}
		}
	}
	return ""
}

func (in Installation) planManifests(plan *systemPlan, candidates []browser, record systemRecord, ids allowedIDs) {
	m := in.machine
	families, allowed := map[string]family{}, map[string][]string{}
	for _, b := range candidates {
		for _, location := range m.systemLocations(b) {
			families[location] = b.family
		}
	}
	for _, location := range slices.Sorted(maps.Keys(families)) {
		f, file := families[location], m.manifestAt(location)
		before, packaged := m.packagedManifest(file, f, record)
		program, done := before.Path, "Kept the registration that was there, with any further ids, in "
		if !packaged {
			program, done = plan.program, "Registered the program in "
		}
		if !packaged && m.system == windows {
			file = filepath.Join(m.programFolder(), "hosts", systemManifestName(f))
			plan.values = append(plan.values, plannedValue{location, "", file})
		}
		// On Windows several keys name one file, which must keep the ids that any of them had.
		allowed[file] = union(allowed[file], ids.besides(f, before))
		plan.files = append(plan.files, plannedFile{file, hostManifestText(f, program, allowed[file]), 0o644, packaged})
		plan.done = append(plan.done, done+location)
	}
}
