package pkcs11

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"cardbridge/internal/provider"
)

var errWrongProcessor = fmt.Errorf("%w: it is for another processor", provider.ErrModuleMissing)

// checkFile says why a module cannot be loaded, where that can be seen without trying.
func checkFile(path string) error {
	// The system would search for any other name, in folders that may include Downloads.
	if !filepath.IsAbs(path) {
		return fmt.Errorf("%w: %s is not a full path; name the module with its folder", provider.ErrModuleMissing, path)
	}
	if _, err := os.Stat(path); err != nil {
		return fmt.Errorf("%w: %w", provider.ErrModuleMissing, err)
	}
	return nil
}

// WithoutRepeats keeps each module's first entry, even if links give it several names.
func WithoutRepeats(modules []Module) (kept []Module) {
	for _, module := range modules {
		if !slices.ContainsFunc(kept, func(other Module) bool { return sameFile(module.Path, other.Path) }) {
			kept = append(kept, module)
		}
	}
	return kept
}

func sameFile(a, b string) bool {
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return a == b || errFirst == nil && errSecond == nil && os.SameFile(first, second)
}
