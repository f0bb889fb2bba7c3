package manifest

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Finding says whether one browser can start the program and has the extension.
type Finding struct {
	// Browser is its name for --browser, and Title its name for people.
	Browser, Title string
	// Confined is set if the browser is a snap or Flatpak that cannot start a program outside its
	// sandbox.
	Confined bool
	// Manifest is the file that the browser would use, or "" if there is none. The user's own
	// takes precedence over the one for all users.
	Manifest string
	// Program is the path in the manifest, and Arguments are what the browser passes to it.
	Program   string
	Arguments []string
	// Problem says why the browser cannot start the program.
	Problem error
	// HasExtension is set if one of its profiles mentions the extension.
	HasExtension bool
}

// Inspect returns a finding for each browser that is present or named, and one more
// for each sandbox in which it is installed. It changes nothing, and starts nothing.
func (in Installation) Inspect() (findings []Finding, err error) {
	candidates, err := in.prepare()
	for _, b := range candidates {
		for _, sandbox := range in.packagings(b) {
			f := Finding{Browser: b.name, Title: b.title, Confined: sandbox != "" && !b.hasPortal(sandbox)}
			if sandbox != "" {
				f.Title += " (" + sandbox + ")"
			}
			if f.Confined {
				f.Problem = errors.New("its sandbox cannot start cardbridge")
			} else {
				f.HasExtension = in.hasExtension(b, sandbox)
				f.Problem = in.inspect(b, &f)
			}
			findings = append(findings, f)
		}
	}
	return findings, err
}

func (in Installation) inspect(b browser, f *Finding) (err error) {
	if f.Manifest, err = in.findManifest(b); err != nil {
		return err
	}
	h, err := readHostManifest(f.Manifest, b.family)
	f.Program, f.Arguments = h.Path, []string{chromiumOrigin}
	if b.family == firefox {
		f.Arguments = []string{f.Manifest, firefoxID}
	} else if in.machine.system == windows {
		f.Arguments = append(f.Arguments, "--parent-window=0")
	}
	if err != nil {
		return err
	}
	if !filepath.IsAbs(f.Program) {
		if in.machine.system != windows {
			return fmt.Errorf("%s names the program %q, which is not an absolute path", f.Manifest, f.Program)
		}
		f.Program = filepath.Join(filepath.Dir(f.Manifest), f.Program)
	}
	if _, err := os.Stat(f.Program); errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s names the program %s, which is not there", f.Manifest, f.Program)
	}
	return nil
}

func (in Installation) findManifest(b browser) (string, error) {
	for _, location := range in.machine.locations(b, in.UserDataDir) {
		if in.machine.system != windows {
			if exists(location) {
				return location, nil
			}
			continue
		}
		switch file, err := in.machine.registry.get(location, ""); {
		case err != nil:
			return "", fmt.Errorf("the registry key %s cannot be read: %w", location, err)
		case file == "":
		case !filepath.IsAbs(file) || !exists(file):
			return "", fmt.Errorf("the registry key %s points to %s, which is not there", location, file)
		default:
			return file, nil
		}
	}
	return "", errors.New("cardbridge is not registered with it")
}

// hasExtension reads the settings in which each profile lists the extensions that it has loaded.
func (in Installation) hasExtension(b browser, sandbox string) bool {
	id, patterns := chromiumID, []string{"*/Preferences", "*/Secure Preferences"}
	if b.family == firefox {
		id, patterns = firefoxID, []string{"*/prefs.js", "Profiles/*/prefs.js"}
	}
	for _, folder := range in.profileFolders(b, sandbox) {
		profiles := os.DirFS(folder)
		for _, pattern := range patterns {
			names, _ := fs.Glob(profiles, pattern)
			for _, name := range names {
				if text, _ := fs.ReadFile(profiles, name); bytes.Contains(text, []byte(id)) {
					return true
				}
			}
		}
	}
	return false
}

func (in Installation) profileFolders(b browser, sandbox string) []string {
	if in.UserDataDir != "" {
		return []string{in.UserDataDir}
	}
	return in.machine.profileFolders(b, sandbox)
}

// installCommand returns the command line that registers the program with that browser.
func (in Installation) installCommand(b browser) string {
	command := "cardbridge install --browser " + b.name
	if in.UserDataDir != "" {
		command += " --user-data-dir " + in.machine.shellWord(in.UserDataDir)
	}
	return command
}
