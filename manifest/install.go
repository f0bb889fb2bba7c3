package manifest

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"cardbridge/internal/sys/store"
)

// Installation is what to install or uninstall, and for which browsers.
type Installation struct {
	Extension Extension
	// Program is the path of the running cardbridge.
	Program string
	// Folder is cardbridge's state folder. Install puts the extension there, and a copy of the
	// program if it was started by `go run`. With System, it is the administrator's folder.
	Folder string
	// Browser names one browser. If it is empty, every browser that is present is meant.
	Browser string
	// UserDataDir is the folder of a Chromium-family browser started with --user-data-dir.
	UserDataDir string
	// AtLogin makes Install also start `cardbridge serve` at each login. It makes Uninstall remove
	// that entry, and nothing else unless a browser is named.
	AtLogin bool
	// System means every user of the machine, and every browser, present or not.
	System bool
	// ExtensionIDs are further extensions that may start the program. Install remembers them.
	// Uninstall removes them, and nothing else.
	ExtensionIDs []string
	// PolicyExtensionIDs, if it is set, returns the ids that the administrator's policy names.
	PolicyExtensionIDs func() ([]string, error)
	// ChromeStoreID and EdgeStoreID are the extension's ids in the stores. With System, they make
	// browsers on macOS and Windows fetch it from there.
	ChromeStoreID, EdgeStoreID string

	machine *machine // nil means the machine that the program runs on
}

func (in Installation) extensionFolder(f family) string {
	return filepath.Join(in.Folder, "extension", string(f))
}

// extensionZip is for a sandboxed Firefox, which can read only the one file that the user picks.
func (in Installation) extensionZip() string { return in.extensionFolder(firefox) + ".zip" }

// windowsManifest returns the path of the manifest to which our registry keys for b point.
func (in Installation) windowsManifest(b browser) string {
	return filepath.Join(in.Folder, "hosts", strings.ToLower(strings.ReplaceAll(b.keys[0], `\`, "-"))+".json")
}

func (in Installation) namesBrowser() bool { return in.Browser != "" || in.UserDataDir != "" }

// prepare checks the options, sets in.machine if it is nil, and returns the browsers that the
// options select.
func (in *Installation) prepare() (_ []browser, err error) {
	switch {
	case in.System && (in.AtLogin || in.UserDataDir != ""):
		return nil, errors.New("--at-login and --user-data-dir are for one user; leave them out, or leave out --system")
	case !in.System && in.ChromeStoreID+in.EdgeStoreID != "":
		return nil, errors.New("only an installation for all users can bring a store's extension; add --system, or use --extension-id")
	}
	if in.machine == nil {
		// A tool that manages machines may run the command with no home folder.
		if in.machine, err = thisMachine(); err != nil && !in.System {
			return nil, err
		}
	}
	if in.UserDataDir != "" {
		if in.UserDataDir, err = filepath.Abs(in.UserDataDir); err != nil {
			return nil, err
		}
	}
	if !in.namesBrowser() {
		return browsers, nil
	}
	b, err := in.namedBrowser()
	return []browser{b}, err
}

func (in Installation) namedBrowser() (browser, error) {
	name := in.Browser
	if name == "" && in.machine.system == windows {
		name = "chrome" // Windows ignores the folder, and every Chromium-family browser reads Chrome's key.
	} else if name == "" {
		name = "chromium"
	}
	b, err := findBrowser(name)
	switch {
	case err != nil:
	case in.machine.userLocations(b, in.UserDataDir) == nil:
		err = fmt.Errorf("%s does not exist for this system; if you have it all the same, name its folder with --user-data-dir", b.title)
	case b.family == firefox && in.UserDataDir != "":
		err = errors.New("--user-data-dir is for the Chromium family; Firefox has one place for all its profiles, so leave it out")
	}
	return b, err
}

// packagings lists the forms in which the browser is installed: first "" for an ordinary
// package, then each sandbox. A browser that the user named and that is not found counts as an
// ordinary package.
func (in Installation) packagings(b browser) []string {
	if in.UserDataDir != "" {
		return []string{""}
	}
	sandboxes := in.machine.sandboxes(b)
	if in.machine.isPresent(b) || in.namesBrowser() && !in.machine.hasSandboxPackage(b) {
		return append([]string{""}, sandboxes...)
	}
	return sandboxes
}

// target is a browser that can start the program.
type target struct {
	browser
	userDataDir string
	sandbox     string
}

// Install registers the program, and writes to out what it did and what is left
// to do. One browser's failure does not stop the others. It is safe to repeat.
func (in Installation) Install(out io.Writer) error {
	candidates, err := in.prepare()
	if err != nil {
		return err
	} else if in.System {
		return in.installForAll(out, candidates)
	}
	record, damaged := in.record().Read()
	ids, err := in.allowedIDs(out, record)
	if err != nil {
		return err
	}
	targets, steps := in.targets(candidates, record)
	defer func() { printSteps(out, steps) }()
	// A login entry from an earlier install is written again, in case the program has moved.
	atLogin := in.AtLogin || !in.namesBrowser() && in.machine.startsAtLogin()
	if len(targets) == 0 && !atLogin {
		return errors.New("found no browser that can start cardbridge, so nothing was installed; to install for one anyway, name it with --browser or --user-data-dir")
	} else if len(targets) == 0 {
		fmt.Fprintln(out, "Found no browser that can start cardbridge, so only sites that load /cardbridge.js can use it.")
	}
	if err := store.MakePrivateFolder(in.Folder); err != nil {
		return store.Unwritable(in.Folder, err)
	}
	program, err := in.permanentProgram(out)
	if err != nil {
		return err
	}
	// A damaged record is reported, but does not keep the browsers from working.
	if err = damaged; err == nil && len(ids.named)+len(ids.inherited) > 0 {
		err = in.record().Update(func(r *installRecord) error { r.remember(ids); return nil })
	}
	loading, failure := in.setUp(out, targets, program, ids)
	steps, err = append(loading, steps...), errors.Join(err, failure)
	if atLogin {
		step, failure := in.machine.startAtLogin(out, program, in.Folder)
		if failure != nil {
			return errors.Join(err, fmt.Errorf("start at login: %w", failure))
		}
		steps = append(steps, step)
	}
	return err
}

// targets returns the browsers that can start the program, and advice for the user on each
// sandboxed browser and each profile folder that is not set up.
func (in Installation) targets(candidates []browser, record installRecord) (targets []target, steps []string) {
	for _, b := range candidates {
		for _, sandbox := range in.packagings(b) {
			if in.machine.canStartProgram(b, sandbox) {
				targets = append(targets, target{b, in.UserDataDir, sandbox})
			}
			if sandbox != "" {
				steps = append(steps, in.machine.sandboxStep(b, sandbox))
			}
		}
	}
	if in.namesBrowser() {
		return targets, steps
	}
	for _, folder := range record.UserDataDirs {
		if b, _ := findBrowser("chromium"); exists(filepath.Join(folder, hostsFolder, manifestName)) {
			targets = append(targets, target{b, folder, ""})
		}
	}
	for _, folder := range without(in.machine.unknownProfileFolders(), record.UserDataDirs) {
		steps = append(steps, in.machine.unknownBrowserStep(folder))
	}
	return targets, steps
}

// setUp registers the program with the targets, writes their extension, and returns what the user
// must still do in them.
func (in Installation) setUp(out io.Writer, targets []target, program string, ids allowedIDs) (steps []string, err error) {
	registered := map[family][]target{}
	for i, t := range targets {
		// A browser's packagings share one registration.
		if i == 0 || targets[i-1].name != t.name || t.sandbox == "" {
			if failure := in.register(out, t, program, ids); failure != nil {
				err = errors.Join(err, fmt.Errorf("%s: %w", t.title, failure))
				continue
			}
		}
		registered[t.family] = append(registered[t.family], t)
	}
	for _, f := range []family{chromium, firefox} {
		if registered[f] == nil {
			continue
		}
		if failure := in.writeExtension(f, registered[f]); failure != nil {
			err = errors.Join(err, fmt.Errorf("the extension: %w", failure))
		} else {
			steps = append(steps, in.browserSteps(out, registered[f], ids)...)
		}
	}
	return steps, err
}

func (in Installation) writeExtension(f family, targets []target) error {
	if err := in.Extension.write(in.extensionFolder(f), f); err != nil {
		return err
	}
	if !slices.ContainsFunc(targets, func(t target) bool { return t.sandbox != "" }) {
		return nil
	}
	archive, err := in.Extension.zip(in.Extension.manifest([]family{f}))
	if err != nil {
		return err
	}
	return writeFile(in.extensionZip(), archive, 0o644)
}

func (in Installation) register(out io.Writer, t target, program string, ids allowedIDs) error {
	for _, location := range in.machine.locationsToWrite(t.browser, t.userDataDir) {
		file := location
		if in.machine.system == windows {
			file = in.windowsManifest(t.browser)
		}
		before, _ := readHostManifest(in.machine.manifestAt(location), t.family) // A damaged manifest is simply replaced.
		if err := writeFile(file, hostManifestText(t.family, program, ids.besides(t.family, before)), 0o644); err != nil {
			return in.machine.explainDenial(err)
		}
		if in.machine.system == windows {
			if err := in.machine.setValue(location, "", file); err != nil {
				return err
			}
		}
		fmt.Fprintf(out, "%s: registered the program in %s\n", t.title, location)
		if before.Path != "" && before.Path != program {
			fmt.Fprintf(out, "  It pointed to another program, %q.\n", before.Path)
		}
	}
	return in.rememberUserDataDir()
}

// explainDenial gives the right remedy when macOS keeps other programs out of a browser's folder.
// That gives EPERM, whereas a folder's own mode gives EACCES.
func (m *machine) explainDenial(err error) error {
	if cause, isPathError := errors.AsType[*fs.PathError](err); isPathError && m.system == macOS && errors.Is(err, syscall.EPERM) {
		return fmt.Errorf("%w; macOS keeps other programs out of this browser's folder, so run: %s", cause, m.systemCommand("install"))
	}
	return err
}

func (m *machine) setValue(key, name, value string) error {
	if err := m.registry.set(key, name, value); err != nil {
		return fmt.Errorf("writing the registry key %s: %w; ask your administrator to let you write it, and try again", key, err)
	}
	return nil
}
