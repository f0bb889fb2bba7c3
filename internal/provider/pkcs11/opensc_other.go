//go:build !windows

package pkcs11

import "runtime"

// usualOpenSCFiles are in the order in which the module is looked for.
func usualOpenSCFiles() []string {
	if runtime.GOOS == "darwin" {
		return []string{"/Library/OpenSC/etc/opensc.conf", "/opt/homebrew/etc/opensc.conf", "/usr/local/etc/opensc.conf", "/opt/local/etc/opensc.conf"}
	}
	return []string{"/etc/opensc/opensc.conf", "/etc/opensc.conf", "/usr/local/etc/opensc.conf"}
}
