package doctor

import "golang.org/x/sys/windows"

// canWrite opens the folder with the right to add a file. It does not create one.
func canWrite(folder string) bool {
	const shareAll = windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE | windows.FILE_SHARE_DELETE
	name, err := windows.UTF16PtrFromString(folder)
	if err != nil {
		return false
	}
	handle, err := windows.CreateFile(name, windows.FILE_WRITE_DATA, shareAll, nil, windows.OPEN_EXISTING, windows.FILE_FLAG_BACKUP_SEMANTICS, 0)
	return err == nil && windows.CloseHandle(handle) == nil
}
