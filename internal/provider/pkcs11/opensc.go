package pkcs11

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
)

// Installed returns the path of OpenSC's module, if it is in one of its usual places.
func Installed() []Module {
	for _, path := range openSCPlaces() {
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && filepath.IsAbs(path) {
			return []Module{{Path: path}}
		}
	}
	return nil
}

func openSCPlaces() (paths []string) {
	var folders []string
	switch runtime.GOOS {
	case "windows":
		return []string{filepath.Join(os.Getenv("ProgramFiles"), "OpenSC Project", "OpenSC", "pkcs11", "opensc-pkcs11.dll")}
	case "darwin":
		folders = []string{"/Library/OpenSC/lib", "/opt/homebrew/lib", "/usr/local/lib", "/opt/local/lib"}
	case "linux":
		multiarch := map[string]string{"amd64": "x86_64-linux-gnu", "arm64": "aarch64-linux-gnu"}[runtime.GOARCH]
		folders = []string{"/usr/lib/" + multiarch, "/usr/lib64", "/usr/lib", "/usr/local/lib", "/run/current-system/sw/lib"}
	}
	for _, folder := range folders {
		paths = append(paths, filepath.Join(folder, "opensc-pkcs11.so"))
	}
	return paths
}

// openSCSettings take the place of the machine's opensc.conf. That file may turn on a debug log,
// which would show the PIN, and OpenSC lets no other setting turn it off again. Without a PIN
// cache OpenSC cannot present a PIN by itself. With lock_login it holds a transaction while it is
// logged in, which keeps other programs from using the unlocked card.
const openSCSettings = `app default {
	debug = 0;
	framework pkcs15 {
		use_pin_caching = false;
		use_file_caching = no;
	}
	pkcs11 {
		lock_login = true;
	}
}
`

// configureOpenSC returns the variables that make OpenSC use openSCSettings. Every child gets them,
// because a vendor's module or a proxy may have OpenSC inside.
func configureOpenSC() (variables []string, remove func(), err error) {
	file, err := os.CreateTemp("", "cardbridge-opensc-*.conf")
	if err != nil {
		return nil, nil, err
	}
	remove = func() { _ = os.Remove(file.Name()) }
	_, err = file.WriteString(openSCSettings)
	if err = errors.Join(err, file.Close()); err != nil {
		remove()
		return nil, nil, err
	}
	return []string{"OPENSC_CONF=" + file.Name(), "OPENSC_DEBUG=0"}, remove, nil
}
