package manifest

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"cardbridge/internal/sys/store"
)

// Installation is what to install or uninstall, and for which browsers.
type Installation struct {
	Extension Extension
	// Program is the path of the running cardbridge.
	Program string
	// Folder is cardbridge's state folder. Install puts the extension there, and a copy of the
	// program if it was started by `go run`.
	Folder string
	// Browser names one browser. If it is empty, every browser that is present is meant.
	Browser string
	// UserDataDir is the folder of a Chromium-family browser started with --user-data-dir.
	UserDataDir string
	// AtLogin makes Install also start `cardbridge serve` at each login. It makes Uninstall remove
	// that entry, and nothing else unless a browser is named.
	AtLogin bool

	machine *machine // nil means the machine that the program runs on
}

func (in Installation) extensionFolder(f family) string {
	return filepath.Join(in.Folder, "extension", string(f))
}

// windowsManifest returns the path of the manifest to which our registry keys for b point.
func (in Installation) windowsManifest(b browser) string {
	return filepath.Join(in.Folder, "hosts", strings.ToLower(strings.ReplaceAll(b.keys[0], `\`, "-"))+".json")
}

func (in Installation) namesBrowser() bool { return in.Browser != "" || in.UserDataDir != "" }

// prepare sets in.machine if it is nil, and returns the browsers that the options select.
func (in *Installation) prepare() (_ []browser, err error) {
	if in.machine == nil {
		if in.machine, err = thisMachine(); err != nil {
			return nil, err
		}
	}
	if in.UserDataDir != "" {
		if in.UserDataDir, err = filepath.Abs(in.UserDataDir); err != nil {
			return nil, err
		}
	}
	name := in.Browser
	switch {
	case !in.namesBrowser():
		return browsers, nil
	case name == "" && in.machine.system == windows:
		name = "chrome" // Windows ignores the folder, and every Chromium-family browser reads Chrome's key.
	case name == "":
		name = "chromium"
	}
	b, err := findBrowser(name)
	if err != nil {
		return nil, err
	}
	if in.UserDataDir == "" && in.machine.userLocations(b, "") == nil {
		return nil, fmt.Errorf("%s does not exist for this system; if it is built on Chromium, name its folder with --user-data-dir", b.title)
	}
	if b.family == firefox && in.UserDataDir != "" {
		return nil, errors.New("--user-data-dir is for the Chromium family; Firefox has one place for all its profiles, so leave it out")
	}
	return []browser{b}, nil
}

// packagings lists the forms in which the browser is installed: first "" for an ordinary
// package, then each sandbox. A browser that the user named and that is not found counts as an
// ordinary package.
func (in Installation) packagings(b browser) []string {
	if in.UserDataDir != "" {
		return []string{""}
	}
	sandboxes := in.machine.sandboxes(b)
	if in.machine.isPresent(b) || in.namesBrowser() && sandboxes == nil {
		return append([]string{""}, sandboxes...)
	}
	return sandboxes
}

// Install registers the program, and writes to out what it did and what is left
// to do. One browser's failure does not stop the others. It is safe to repeat.
func (in Installation) Install(out io.Writer) error {
	candidates, err := in.prepare()
	if err != nil {
		return err
	}
	targets, steps := in.targets(candidates)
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
	var families []family
	for _, b := range targets {
		if failure := in.register(out, b, program); failure != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", b.title, failure))
		} else if !slices.Contains(families, b.family) {
			families = append(families, b.family)
		}
	}
	var loading []string
	for _, f := range families {
		if failure := in.Extension.write(in.extensionFolder(f), f); failure != nil {
			err = errors.Join(err, fmt.Errorf("the extension: %w", failure))
		} else {
			loading = append(loading, loadingStep(f, in.extensionFolder(f)))
		}
	}
	steps = append(loading, steps...)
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
// sandboxed browser.
func (in Installation) targets(candidates []browser) (targets []browser, steps []string) {
	for _, b := range candidates {
		reachable := false
		for _, sandbox := range in.packagings(b) {
			reachable = reachable || sandbox == "" || b.hasPortal(sandbox)
			if sandbox != "" {
				steps = append(steps, sandboxStep(b, sandbox))
			}
		}
		if reachable {
			targets = append(targets, b)
		}
	}
	return targets, steps
}

func (in Installation) register(out io.Writer, b browser, program string) error {
	ids, err := builtInIDs()
	if err != nil {
		return err
	}
	for _, location := range in.machine.locationsToWrite(b, in.UserDataDir) {
		file, earlier := location, location
		if in.machine.system == windows {
			file = in.windowsManifest(b)
			earlier, _ = in.machine.registry.get(location, "")
		}
		before, _ := readHostManifest(earlier, b.family) // A damaged manifest is simply replaced.
		if err := writeFile(file, hostManifestText(b.family, program, idsOf(b.family, ids)), 0o644); err != nil {
			return err
		}
		if in.machine.system == windows {
			if err := in.machine.setValue(location, "", file); err != nil {
				return err
			}
		}
		fmt.Fprintf(out, "%s: registered the program in %s\n", b.title, location)
		if before.Path != "" && before.Path != program {
			fmt.Fprintf(out, "  It pointed to another program, %q.\n", before.Path)
		}
	}
	return in.rememberUserDataDir()
}

func (m *machine) setValue(key, name, value string) error {
	if err := m.registry.set(key, name, value); err != nil {
		return fmt.Errorf("writing the registry key %s: %w; ask your administrator to let you write it, and try again", key, err)
	}
	return nil
}
