package manifest

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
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
	// Problem says why the browser cannot start the program. If it wraps [fs.ErrPermission], we were
	// not allowed to look, and the browser may be fine.
	Problem error
	// NeedsSystem is set if the browser's policy accepts only a registration for all users, and
	// Blocked if it forbids the program.
	NeedsSystem, Blocked bool
	// HasExtension is set if one of its profiles has the extension switched on, or has had a
	// temporary copy.
	HasExtension bool
	Extension    ExtensionFinding
	// HasWebEID is set if one of its profiles has Web eID's own extension switched on.
	HasWebEID bool
}

// Inspect returns a finding for each browser that is present or named, and one more
// for each sandbox in which it is installed. It changes nothing, and starts nothing.
func (in Installation) Inspect() (findings []Finding, err error) {
	candidates, err := in.prepare()
	if err != nil {
		return nil, err
	}
	record, _ := in.record().Read() // The manifests have the ids too, and Install reports the damage.
	ids, err := in.allowedIDs(io.Discard, record)
	for _, b := range candidates {
		for _, sandbox := range in.packagings(b) {
			findings = append(findings, in.inspectTarget(target{b, in.UserDataDir, sandbox}, ids.all()))
		}
	}
	return findings, err
}

// inspectTarget takes an extension with one of the known ids for ours.
func (in Installation) inspectTarget(t target, known []string) Finding {
	m := in.machine
	f := Finding{Browser: t.name, Title: t.title, Confined: !m.canStartProgram(t.browser, t.sandbox)}
	if t.sandbox != "" {
		f.Title += " (" + t.sandbox + ")"
	}
	if f.Confined {
		f.Problem = errors.New("its sandbox cannot start cardbridge")
		return f
	}
	policies := m.browserPolicies(t.browser)
	locations := m.locations(t.browser, t.userDataDir)
	userLevelOff := policies.userLevelHostsOff()
	if f.NeedsSystem = userLevelOff != ""; f.NeedsSystem {
		locations = slices.Concat(m.systemLocations(t.browser), m.fallbackLocations(t.browser, "HKLM"))
	}
	allowed, problem := m.inspectHost(t.family, locations, &f)
	if f.NeedsSystem && errors.Is(problem, errNotRegistered) {
		problem = fmt.Errorf("%s lets it start only programs that are installed for all users", userLevelOff)
	}
	if blocklist := policies.hostBlockedBy(); blocklist != "" {
		f.Blocked, problem = true, fmt.Errorf("%s forbids the program; the administrator must add %s to NativeMessagingAllowlist", blocklist, hostName)
	}
	f.Problem = problem
	f.Extension = m.inspectExtension(t, policies, idsOf(t.family, known, allowed), allowed)
	f.HasExtension = slices.Contains([]ExtensionState{ExtensionOn, ExtensionPartlyOn, ExtensionTemporary}, f.Extension.State)
	f.HasWebEID = m.hasWebEID(t)
	return f
}

// inspectHost fills in the manifest and the program, and returns the ids that may start it.
func (m *machine) inspectHost(family family, locations []string, f *Finding) (allowed []string, err error) {
	if family == firefox && m.system != windows {
		// Firefox passes over a manifest that is damaged or lacks the id. Chromium stops at the first file.
		var usable []string
		for _, location := range locations {
			if h, err := readHostManifest(location, family); err == nil {
				usable, allowed = append(usable, location), union(allowed, h.ids())
			}
		}
		locations = append(usable, locations...)
	}
	if f.Manifest, err = m.findManifest(locations); err != nil {
		return nil, err
	}
	h, err := readHostManifest(f.Manifest, family)
	f.Program, f.Arguments = m.programOf(f.Manifest, h), []string{chromiumOrigin}
	if family == firefox {
		f.Arguments = []string{f.Manifest, firefoxID}
	} else if m.system == windows {
		f.Arguments = append(f.Arguments, "--parent-window=0")
	}
	if errors.Is(err, fs.ErrPermission) && m.system != macOS {
		// Only macOS denies us what it lets the browser read, so here the cause is not wrapped.
		return nil, errors.New(f.Manifest + " may not be read")
	} else if err != nil {
		return nil, err
	}
	if !filepath.IsAbs(f.Program) {
		err = fmt.Errorf("%s names the program %q, which is not an absolute path", f.Manifest, f.Program)
	} else if _, absent := os.Stat(f.Program); errors.Is(absent, fs.ErrNotExist) {
		err = fmt.Errorf("%s names the program %s, which is not there", f.Manifest, f.Program)
	}
	return union(allowed, h.ids()), err
}

// programOf returns the program that a manifest names. Only Windows takes a relative path.
func (m *machine) programOf(file string, h hostManifest) string {
	if m.system == windows && h.Path != "" && !filepath.IsAbs(h.Path) {
		return filepath.Join(filepath.Dir(file), h.Path)
	}
	return h.Path
}

var errNotRegistered = errors.New("cardbridge is not registered with it")

func (m *machine) findManifest(locations []string) (string, error) {
	notFound := errNotRegistered
	for _, location := range locations {
		if m.system != windows {
			if _, err := os.Stat(location); err == nil {
				return location, nil
			} else if errors.Is(err, fs.ErrPermission) {
				notFound = fmt.Errorf("cannot tell whether cardbridge is registered with it (%w)", err)
			}
			continue
		}
		switch file, err := m.registry.get(location, ""); {
		case err != nil:
			return "", fmt.Errorf("the registry key %s cannot be read: %w", location, err)
		case file == "":
		case !filepath.IsAbs(file) || !exists(file):
			return "", fmt.Errorf("the registry key %s points to %s, which is not there", location, file)
		default:
			return file, nil
		}
	}
	return "", notFound
}

// installCommand returns the command line that registers the program with that browser.
func (in Installation) installCommand(b browser) string {
	command := "cardbridge install --browser " + b.name
	if in.UserDataDir != "" {
		command += " --user-data-dir " + in.machine.shellWord(in.UserDataDir)
	}
	return command
}
