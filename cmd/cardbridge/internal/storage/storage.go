// Package storage says where cardbridge keeps its files, and opens them.
package storage

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"

	"cardbridge/internal/sys/store"
	"cardbridge/permissions"
	"cardbridge/rm/db"
)

const daemonLogSize = 256 << 10

// SystemFolder holds the administrator's files. No flag or environment variable moves it,
// because a user could then escape the policy. Only tests change it.
var SystemFolder = store.SystemFolder()

// PolicyFile returns the path of the administrator's policy.
func PolicyFile() string { return filepath.Join(SystemFolder, "policy.json") }

// OpenDatabase opens the user's resource database together with the system's.
func OpenDatabase(home string) *db.DB {
	return db.Open(filepath.Join(home, "resources.json"), filepath.Join(SystemFolder, "resources.json"))
}

// Home returns the folder for the user's state, which may not exist yet.
func Home() (string, error) {
	if home := os.Getenv("CARDBRIDGE_HOME"); home != "" {
		return filepath.Abs(home)
	}
	folders, err := store.UserFolders()
	if err != nil {
		return "", fmt.Errorf("%w; set CARDBRIDGE_HOME to a folder for cardbridge's files", err)
	}
	return filepath.Join(folders, "cardbridge"), nil
}

// OpenAuthority returns an authority on the stored grants and policy. It asks the user
// nothing and logs nothing, so the caller must report its errors.
func OpenAuthority() (_ *permissions.Authority, home string, err error) {
	home, err = Home()
	return permissions.New(WithPolicy(permissions.Config{Folder: home, Log: slog.New(slog.DiscardHandler)})), home, err
}

// DaemonLog returns the log of a daemon that has no terminal.
func DaemonLog(home string) store.Log {
	return store.Log{Path: filepath.Join(home, "daemon.log"), Limit: daemonLogSize}
}
