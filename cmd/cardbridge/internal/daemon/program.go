package daemon

import (
	"os"
	"os/exec"
	"path/filepath"
)

// Program returns the path by which this program was started. Unlike os.Executable it keeps a
// link, which a package manager may later point at another version.
func Program() (string, error) {
	resolved, err := os.Executable()
	if err != nil {
		return "", err
	}
	named, err := exec.LookPath(os.Args[0])
	if err == nil {
		named, err = filepath.Abs(named)
	}
	if err != nil || !isSameFile(named, resolved) {
		return resolved, nil
	}
	return named, nil
}

func isSameFile(a, b string) bool {
	first, err := os.Stat(a)
	if err != nil {
		return false
	}
	second, err := os.Stat(b)
	return err == nil && os.SameFile(first, second)
}
