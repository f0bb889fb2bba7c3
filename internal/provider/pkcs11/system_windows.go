package pkcs11

import (
	"path/filepath"

	"github.com/ebitengine/purego"
	"golang.org/x/sys/windows"
)

// findSymbol looks for the libraries that a module needs in the module's own folder and in the
// system folder. The program's folder is left out, because it may be Downloads.
func findSymbol(path, name string) (uintptr, error) {
	path, err := filepath.Abs(path) // This also gives it the backslashes that LoadLibraryEx needs.
	if err != nil {
		return 0, err
	}
	file, err := windows.LoadLibraryEx(path, 0, windows.LOAD_LIBRARY_SEARCH_DLL_LOAD_DIR|windows.LOAD_LIBRARY_SEARCH_SYSTEM32)
	if err != nil {
		return 0, err
	}
	return windows.GetProcAddress(file, name)
}

func callC(address uintptr, arguments ...uintptr) uintptr {
	result, _, _ := purego.SyscallN(address, arguments...)
	return result
}

// forbidCoreDumps keeps Windows Error Reporting, and so the PIN in a dump, out of a module's crash.
func forbidCoreDumps() {
	windows.SetErrorMode(windows.SEM_FAILCRITICALERRORS | windows.SEM_NOGPFAULTERRORBOX)
}
