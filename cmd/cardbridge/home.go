package main

import (
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"

	"cardbridge/internal/sys/store"
	"cardbridge/js"
	"cardbridge/permissions"
	"cardbridge/rm/db"
)

// systemFolder has no flag and no variable: it is the administrator's.
var systemFolder = store.SystemFolder()

func policyFile() string { return filepath.Join(systemFolder, "policy.json") }

func openDatabase(home string) *db.DB {
	return db.Open(filepath.Join(home, "resources.json"), filepath.Join(systemFolder, "resources.json"))
}

// knownResources warns of a damaged database, which is no reason to hide the readers.
func knownResources(warnings io.Writer) db.Resources {
	home, err := homeFolder()
	if err != nil {
		return db.Resources{}
	}
	resources, err := openDatabase(home).Read()
	if err != nil {
		fmt.Fprintln(warnings, "cardbridge:", err)
	}
	return resources
}

// homeFolder returns the folder for the user's state, which may not exist yet.
func homeFolder() (string, error) {
	if home := os.Getenv("CARDBRIDGE_HOME"); home != "" {
		return filepath.Abs(home)
	}
	folders, err := store.UserFolders()
	if err != nil {
		return "", fmt.Errorf("%w; set CARDBRIDGE_HOME to a folder for cardbridge's files", err)
	}
	return filepath.Join(folders, "cardbridge"), nil
}

// storedAuthority is for commands that report its errors themselves.
func storedAuthority() (_ *permissions.Authority, home string, err error) {
	home, err = homeFolder()
	return permissions.New(permissions.Config{Folder: home, PolicyFile: policyFile(), Log: slog.New(slog.DiscardHandler)}), home, err
}

// built returns one folder of the embedded browser code.
func built(folder string) fs.FS {
	files, _ := fs.Sub(js.Built, "dist/"+folder) // fails only for a malformed name
	return files
}
