//go:build linux || darwin

package pkcs11

import (
	"syscall"

	"github.com/ebitengine/purego"
)

func findSymbol(path, name string) (uintptr, error) {
	file, err := purego.Dlopen(path, purego.RTLD_NOW|purego.RTLD_LOCAL)
	if err != nil {
		return 0, err
	}
	return purego.Dlsym(file, name)
}

func callC(address uintptr, arguments ...uintptr) uintptr {
	result, _, _ := purego.SyscallN(address, arguments...)
	return result
}

// forbidCoreDumps keeps the PIN off the disk when a module crashes.
func forbidCoreDumps() { _ = syscall.Setrlimit(syscall.RLIMIT_CORE, &syscall.Rlimit{}) }
