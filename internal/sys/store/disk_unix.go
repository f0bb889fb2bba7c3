//go:build unix

package store

import (
	"errors"
	"os"
	"runtime"
	"syscall"
)

// SystemFolder holds what an administrator has set for all users.
func SystemFolder() string {
	if runtime.GOOS == "darwin" {
		return "/Library/Application Support/cardbridge"
	}
	return "/etc/cardbridge"
}

// UserFolders is where programs keep this user's state.
func UserFolders() (string, error) { return os.UserConfigDir() }

// MakePrivateFolder keeps other users out of a folder, if it is new.
func MakePrivateFolder(path string) error { return os.MkdirAll(path, 0o700) }

func makeSharedFolder(path string) error { return os.MkdirAll(path, 0o755) }

// checkAuthor has nothing to do: only an administrator can make the system's folder.
func checkAuthor(*os.File) error { return nil }

func isFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }

func isBusy(error) bool { return false }
