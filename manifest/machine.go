package manifest

import (
	"cmp"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
)

const (
	macOS   = "darwin"
	windows = "windows"

	snap    = "snap"
	flatpak = "Flatpak"

	manifestName = hostName + ".json"
)

// machine is the computer to install on. The operating system is a field and not a build tag,
// so that the code for every system can be tested on any of them.
type machine struct {
	system   string // a GOOS; anything but macOS and Windows is treated as Linux
	home     string
	root     string // a prefix for system-wide paths, which only tests set
	registry registry
}

// registry holds Windows' string values. A key starts with HKCU or HKLM.
type registry interface {
	// get returns "" for a value that is not there.
	get(key, name string) (string, error)
	set(key, name, value string) error
	// remove deletes a value. If name is "", which means the default value, it deletes the whole
	// key.
	remove(key, name string) error
}

func thisMachine() (*machine, error) {
	home, err := os.UserHomeDir()
	return &machine{system: runtime.GOOS, home: home, registry: systemRegistry}, err
}

func (m *machine) configFolder() string {
	return cmp.Or(os.Getenv("XDG_CONFIG_HOME"), filepath.Join(m.home, ".config"))
}

func (m *machine) supportFolder() string {
	return filepath.Join(m.home, "Library", "Application Support")
}

// locations lists where the browser looks for our host, in the order in which it looks. They
// are manifest files or, on Windows, registry keys that name one, and they are the same for
// every profile. Install uses the first.
func (m *machine) locations(b browser, userDataDir string) (locations []string) {
	var own string
	shared := b.linux.shared
	switch {
	case m.system == windows:
		for _, hive := range []string{"HKCU", "HKLM"} {
			for _, vendor := range b.windows.vendors {
				locations = append(locations, hive+`\Software\`+vendor+`\NativeMessagingHosts\`+hostName)
			}
		}
		return locations
	case m.system == macOS:
		own = filepath.Join(cmp.Or(userDataDir, filepath.Join(m.supportFolder(), b.macOS.hosts)), "NativeMessagingHosts")
		shared = []string{b.macOS.shared}
	case b.family == firefox:
		own = filepath.Join(m.home, ".mozilla", "native-messaging-hosts")
	default:
		own = filepath.Join(cmp.Or(userDataDir, filepath.Join(m.configFolder(), b.linux.config)), "NativeMessagingHosts")
	}
	locations = append(locations, filepath.Join(own, manifestName))
	for _, folder := range shared {
		locations = append(locations, m.root+path.Join(folder, manifestName))
	}
	return locations
}

// isPresent reports whether the browser is installed as an ordinary package, outside any
// sandbox.
func (m *machine) isPresent(b browser) bool {
	switch m.system {
	case windows:
		return existsUnder(b.windows.profile, "LocalAppData", "AppData") ||
			existsUnder(b.windows.program, "LocalAppData", "ProgramFiles", "ProgramFiles(x86)")
	case macOS:
		return isProfile(filepath.Join(m.supportFolder(), b.macOS.support)) ||
			exists(filepath.Join(m.root+"/Applications", b.macOS.app)) || exists(filepath.Join(m.home, "Applications", b.macOS.app))
	}
	if exists(filepath.Join(m.configFolder(), b.linux.config)) || b.family == firefox && exists(filepath.Join(m.home, ".mozilla", "firefox")) {
		return true
	}
	// If the snap is installed, the program on PATH is only a launcher for it.
	return !slices.Contains(m.sandboxes(b), snap) && slices.ContainsFunc(b.linux.programs, func(program string) bool {
		_, err := exec.LookPath(program)
		return err == nil
	})
}

// isProfile reports whether a browser has used folder. A folder that holds only
// NativeMessagingHosts does not count, because installers make it; installing for Brave makes
// Chrome's.
func isProfile(folder string) bool {
	entries, _ := os.ReadDir(folder)
	return slices.ContainsFunc(entries, func(entry os.DirEntry) bool {
		return entry.Name() != "NativeMessagingHosts" && !strings.HasPrefix(entry.Name(), ".")
	})
}

// sandboxes lists the kinds of sandbox in which the browser is installed.
func (m *machine) sandboxes(b browser) (kinds []string) {
	if m.system == windows || m.system == macOS {
		return nil
	}
	if exists(filepath.Join(m.home, ".var", "app", b.linux.flatpak)) {
		kinds = append(kinds, flatpak)
	}
	if exists(filepath.Join(m.root+"/snap/bin", b.name)) || exists(filepath.Join(m.home, "snap", b.name)) {
		kinds = append(kinds, snap)
	}
	return kinds
}

// hasPortal reports whether a sandboxed browser can still start the program. Only Firefox's
// snap can, through a desktop portal that reads the ordinary manifest.
func (b browser) hasPortal(sandbox string) bool { return b.family == firefox && sandbox == snap }

func existsUnder(path string, variables ...string) bool {
	return slices.ContainsFunc(variables, func(variable string) bool {
		return os.Getenv(variable) != "" && exists(filepath.Join(os.Getenv(variable), path))
	})
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
