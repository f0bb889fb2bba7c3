package manifest

import (
	"cmp"
	"os"
	"path/filepath"
	"runtime"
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
	// tree returns a key's values and subkeys by name. A number is a uint64, and the lines of a
	// multi-string are joined. What cannot be read is left out.
	tree(key string) object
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

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
