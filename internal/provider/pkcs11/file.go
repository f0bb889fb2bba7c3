package pkcs11

import (
	"fmt"
	"os"
	"path/filepath"

	"cardbridge/internal/provider"
	"cardbridge/internal/text/textfile"
)

// checkFile says why a module cannot be loaded, where that can be seen without opening it.
func checkFile(path string) error {
	// The system would search for any other name, in folders that may include Downloads.
	if !filepath.IsAbs(path) {
		return fmt.Errorf("%w: %s is not a full path; name the module with its folder", provider.ErrModuleMissing, path)
	}
	info, err := os.Stat(path)
	if err != nil {
		return fmt.Errorf("%w: %w", provider.ErrModuleMissing, err)
	}
	if !info.Mode().IsRegular() {
		return fmt.Errorf("%w: %s is not a file; name the library itself, whose name ends in .so, .dll or .dylib", provider.ErrModuleMissing, path)
	}
	return nil
}

func sameFile(a, b string) bool {
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return a == b || errFirst == nil && errSecond == nil && os.SameFile(first, second)
}

const maxSettingsSize = 1 << 20

// readSettingsFile reads another program's settings. It does not open a pipe, which could block.
func readSettingsFile(path string) (string, error) {
	info, err := os.Stat(path)
	if err != nil {
		return "", err
	}
	if !info.Mode().IsRegular() || info.Size() > maxSettingsSize {
		return "", fmt.Errorf("%s is not a file of at most 1 MiB", path)
	}
	data, err := os.ReadFile(path)
	return string(textfile.Decode(data)), err
}
