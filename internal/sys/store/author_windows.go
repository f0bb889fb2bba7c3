package store

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"unsafe"

	"golang.org/x/sys/windows"
)

const (
	deleteChild = 0x40 // FILE_DELETE_CHILD
	takeOver    = windows.DELETE | windows.WRITE_DAC | windows.WRITE_OWNER | windows.GENERIC_ALL

	// The right to add a file to the folder is harmless, because that file fails the check of
	// its owner.
	changeFolder = takeOver | deleteChild
	changeFile   = takeOver | windows.FILE_WRITE_DATA | windows.FILE_APPEND_DATA | windows.GENERIC_WRITE
)

// checkAuthor fails for a file in the system folder that someone other than an administrator
// could have written. Any user may create folders and files in ProgramData.
func checkAuthor(file *os.File) error {
	folder := filepath.Dir(file.Name())
	if folder != SystemFolder() {
		return nil
	}
	const wanted = windows.OWNER_SECURITY_INFORMATION | windows.DACL_SECURITY_INFORMATION
	ofFile, fileErr := windows.GetSecurityInfo(windows.Handle(file.Fd()), windows.SE_FILE_OBJECT, wanted)
	ofFolder, folderErr := windows.GetNamedSecurityInfo(folder, windows.SE_FILE_OBJECT, wanted)
	if err := errors.Join(fileErr, folderErr); err != nil {
		return fmt.Errorf("asking who may change %s: %w", file.Name(), err)
	}
	what, err := file.Name(), checkAdministratorsOnly(ofFile, changeFile)
	if err == nil {
		what, err = folder, checkAdministratorsOnly(ofFolder, changeFolder)
	}
	if err != nil {
		return fmt.Errorf(`%s %w, %w; as an administrator, check what it holds, then run: icacls "%s" /setowner *S-1-5-32-544 /t and then icacls "%[4]s" /reset /t`, what, err, ErrUntrusted, folder)
	}
	return nil
}

// checkAdministratorsOnly fails if anyone else owns the object or has one of those rights to it.
func checkAdministratorsOnly(security *windows.SECURITY_DESCRIPTOR, rights windows.ACCESS_MASK) error {
	if owner, _, err := security.Owner(); err != nil || owner == nil {
		return errors.New("has no owner")
	} else if !isAdministrators(owner) {
		return fmt.Errorf("belongs to %s, and not to Administrators", accountName(owner))
	}
	list, _, err := security.DACL()
	if err != nil || list == nil {
		return errors.New("can be changed by anyone")
	}
	for i := range uint32(list.AceCount) {
		var entry *windows.ACCESS_ALLOWED_ACE
		if err := windows.GetAce(list, i, &entry); err != nil {
			return fmt.Errorf("has permissions that cannot be read (%w)", err)
		}
		if entry.Header.AceType == windows.ACCESS_DENIED_ACE_TYPE || entry.Header.AceFlags&windows.INHERIT_ONLY_ACE != 0 || entry.Mask&rights == 0 {
			continue
		}
		if entry.Header.AceType != windows.ACCESS_ALLOWED_ACE_TYPE {
			return errors.New("can be changed under a conditional permission")
		}
		if holder := (*windows.SID)(unsafe.Pointer(&entry.SidStart)); !isAdministrators(holder) {
			return fmt.Errorf("can be changed by %s", accountName(holder))
		}
	}
	return nil
}

func isAdministrators(sid *windows.SID) bool {
	return sid.IsWellKnown(windows.WinBuiltinAdministratorsSid) || sid.IsWellKnown(windows.WinLocalSystemSid)
}

func accountName(sid *windows.SID) string {
	if name, _, _, err := sid.LookupAccount(""); err == nil {
		return name
	}
	return sid.String()
}
