//go:build unix

package manifest

import (
	"io/fs"
	"os"
	"syscall"
)

// isOwn reports whether a file belongs to root, or to the user who installs.
func isOwn(info fs.FileInfo) bool {
	stat, known := info.Sys().(*syscall.Stat_t)
	return known && (stat.Uid == 0 || int(stat.Uid) == os.Geteuid())
}
