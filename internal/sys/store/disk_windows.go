package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"unsafe"

	"golang.org/x/sys/windows"

	"cardbridge/internal/sys/winuser"
)

// SystemFolder returns the folder for what an administrator has set for all users.
func SystemFolder() string { return systemFolder() }

var systemFolder = sync.OnceValue(func() string {
	// Ask Windows, because any user can change the variable %ProgramData%.
	data, err := windows.KnownFolderPath(windows.FOLDERID_ProgramData, windows.KF_FLAG_DONT_VERIFY)
	if err != nil {
		data = `C:\ProgramData`
	}
	return filepath.Join(data, "cardbridge")
})

// UserFolders returns the folder under which programs keep this user's state. It is
// %LocalAppData%, because locks, pipes and the paths in manifests must not roam to another
// machine.
func UserFolders() (string, error) { return os.UserCacheDir() }

// MakePrivateFolder creates a folder that other users cannot enter. It leaves an existing
// folder as it is.
func MakePrivateFolder(path string) error {
	user, err := winuser.Current()
	if err != nil {
		return err
	}
	return makeFolder(path, fmt.Sprintf("D:P(A;OICI;FA;;;%s)(A;OICI;FA;;;SY)(A;OICI;FA;;;BA)", user))
}

func makeSharedFolder(path string) error {
	if path != SystemFolder() {
		return os.MkdirAll(path, 0o755)
	}
	// Windows would let any user create the folder, but checkAuthor would then reject its
	// files.
	if admins, err := windows.CreateWellKnownSid(windows.WinBuiltinAdministratorsSid); err != nil {
		return err
	} else if isAdmin, _ := windows.Token(0).IsMember(admins); !isAdmin {
		return fmt.Errorf("%s is for administrators; run the command as one: %w", path, fs.ErrPermission)
	}
	return makeFolder(path, "O:BAD:P(A;OICI;FA;;;BA)(A;OICI;FA;;;SY)(A;OICI;FRFX;;;BU)")
}

func makeFolder(path, sddl string) error {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil
	}
	if parent := filepath.Dir(path); parent != path {
		if err := makeFolder(parent, sddl); err != nil {
			return err
		}
	}
	security, err := windows.SecurityDescriptorFromString(sddl)
	if err != nil {
		return err
	}
	name, err := windows.UTF16PtrFromString(path)
	if err != nil {
		return err
	}
	attributes := windows.SecurityAttributes{SecurityDescriptor: security}
	attributes.Length = uint32(unsafe.Sizeof(attributes))
	if err = windows.CreateDirectory(name, &attributes); errors.Is(err, fs.ErrExist) {
		return os.MkdirAll(path, 0o700) // another process has just created it, or it is a file
	} else if err != nil {
		return &fs.PathError{Op: "mkdir", Path: path, Err: err}
	}
	return nil
}

func isFull(err error) bool {
	return errors.Is(err, windows.ERROR_DISK_FULL) || errors.Is(err, windows.ERROR_HANDLE_DISK_FULL)
}

func isBusy(err error) bool {
	_, isRename := errors.AsType[*os.LinkError](err)
	return errors.Is(err, windows.ERROR_SHARING_VIOLATION) || isRename && errors.Is(err, windows.ERROR_ACCESS_DENIED)
}
