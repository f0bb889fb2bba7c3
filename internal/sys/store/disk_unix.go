//go:build unix

package store

import (
	"errors"
	"os"
	"runtime"
	"syscall"
)

// SystemFolder returns the folder for what an administrator has set for all users.
func SystemFolder() string {
	if runtime.GOOS == "darwin" {
		return "/Library/Application Support/cardbridge"
	}
	return "/etc/cardbridge"
}

// UserFolders returns the folder under which programs keep this user's state.
func UserFolders() (string, error) { return os.UserConfigDir() }

// MakePrivateFolder creates a folder that other users cannot enter. It leaves an existing
// folder as it is.
func MakePrivateFolder(path string) error { return os.MkdirAll(path, 0o700) }

func makeSharedFolder(path string) error { return os.MkdirAll(path, 0o755) }

// checkAuthor has nothing to check here, because only an administrator can create the system
// folder.
func checkAuthor(*os.File) error { return nil }

func isFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }

func isBusy(error) bool { return false }
