//go:build !unix

package manifest

import "io/fs"

func isOwn(fs.FileInfo) bool { return false } // On Windows, the program's folder decides.
