package manifest

import (
	"fmt"
	"path"
)

// SystemRegistration is what registers the program with every browser, for every user of a machine.
type SystemRegistration struct {
	// Files are the manifests. On Linux and macOS their paths are absolute. On Windows they are
	// plain names, and the files belong in the program's folder.
	Files map[string][]byte
	// Keys are Windows' registry keys, which start with HKLM\. Each maps to a name in Files, and
	// its default value must be that file's absolute path.
	Keys map[string]string
}

// NewSystemRegistration returns the registration of program on a system, which is "linux",
// "darwin" or "windows". On Windows, program may be relative to the manifests' folder. The
// extension's own ids and the built-in ones are allowed besides extensionIDs.
func NewSystemRegistration(system, program string, extensionIDs []string) (SystemRegistration, error) {
	if system != "linux" && system != macOS && system != windows {
		return SystemRegistration{}, fmt.Errorf("there is no system %q; choose from linux, darwin, windows", system)
	}
	ids, err := builtInIDs()
	if err != nil {
		return SystemRegistration{}, err
	}
	further, err := parseExtensionIDs(extensionIDs)
	if err != nil {
		return SystemRegistration{}, err
	}
	r := SystemRegistration{map[string][]byte{}, map[string]string{}}
	for _, b := range browsers {
		text := hostManifestText(b.family, program, idsOf(b.family, ids, further))
		for _, folder := range b.sharedHosts(system) {
			r.Files[path.Join(folder, manifestName)] = text
		}
		if system == windows {
			r.Files[systemManifestName(b.family)] = text
			for _, key := range b.keys {
				r.Keys[hostKey("HKLM", key)] = systemManifestName(b.family)
			}
		}
	}
	return r, nil
}

func systemManifestName(f family) string { return hostName + "-" + string(f) + ".json" }

// SystemManifests returns the files, by absolute path, that register program with
// every browser for all the users of a Linux machine.
func SystemManifests(program string) map[string][]byte {
	r, _ := NewSystemRegistration("linux", program, nil) // Only a wrong built-in id fails, and Install reports that.
	return r.Files
}
