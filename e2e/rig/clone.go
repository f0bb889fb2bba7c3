//go:build e2e && linux

package rig

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// FreshClone returns a repository of the files as they are now, committed or not.
func FreshClone(t testing.TB) string {
	clone := t.TempDir()
	for name := range strings.SplitSeq(Succeed(t, Command(nil, "git", "-c", "safe.directory=*", "ls-files", "-zco", "--exclude-standard")), "\x00") {
		if data, err := os.ReadFile(name); err == nil {
			require.NoError(t, os.MkdirAll(filepath.Join(clone, filepath.Dir(name)), 0o755))
			require.NoError(t, os.WriteFile(filepath.Join(clone, name), data, 0o644))
		}
	}
	Succeed(t, Command(nil, "sh", "-c", `cd "$0" && git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm test`, clone))
	return clone
}
