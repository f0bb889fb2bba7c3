package openurl

import (
	"fmt"
	"runtime"

	"golang.org/x/sys/windows"
)

// shellOpen opens url with ShellExecute. Unlike rundll32, that reports a failure when there is
// no browser.
func shellOpen(url string) error {
	address, err := windows.UTF16PtrFromString(url)
	if err != nil {
		return err
	}
	// ShellExecute may use COM, which is initialised for each thread.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if windows.CoInitializeEx(0, windows.COINIT_APARTMENTTHREADED|windows.COINIT_DISABLE_OLE1DDE) == nil {
		defer windows.CoUninitialize()
	}
	if err := windows.ShellExecute(0, nil, address, nil, nil, windows.SW_SHOWNORMAL); err != nil {
		return fmt.Errorf("the default browser did not open, and BROWSER is not set: %w", err)
	}
	return nil
}
