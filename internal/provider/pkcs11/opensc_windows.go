package pkcs11

import (
	"runtime"

	"golang.org/x/sys/windows/registry"
)

// usualOpenSCFiles asks the registry, as OpenSC does. Its installer writes the path there.
func usualOpenSCFiles() (paths []string) {
	name := `Software\OpenSC Project\OpenSC`
	if runtime.GOARCH == "arm64" {
		name += "_arm64"
	}
	for _, root := range []registry.Key{registry.CURRENT_USER, registry.LOCAL_MACHINE} {
		key, err := registry.OpenKey(root, name, registry.QUERY_VALUE)
		if err != nil {
			continue
		}
		if path, _, err := key.GetStringValue("ConfigFile"); err == nil {
			paths = append(paths, path)
		}
		_ = key.Close()
	}
	return paths
}
