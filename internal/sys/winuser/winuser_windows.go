package winuser

import (
	"fmt"
	"time"

	"golang.org/x/sys/windows"
)

// Current returns this process's user.
func Current() (*windows.SID, error) { return userOf(windows.GetCurrentProcessToken()) }

func userOf(token windows.Token) (*windows.SID, error) {
	user, err := token.GetTokenUser()
	if err != nil {
		return nil, err
	}
	return user.User.Sid, nil
}

// Owns reports whether a process runs as the same user as this one, and when it started. For
// another user's process it usually returns an error, because it cannot open it.
func Owns(pid uint32) (same bool, started time.Time, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("asking who runs process %d: %w", pid, err)
		}
	}()
	process, err := windows.OpenProcess(windows.PROCESS_QUERY_LIMITED_INFORMATION, false, pid)
	if err != nil {
		return false, started, err
	}
	defer func() { _ = windows.CloseHandle(process) }()
	var created, unused windows.Filetime
	if err := windows.GetProcessTimes(process, &created, &unused, &unused, &unused); err != nil {
		return false, started, err
	}
	var token windows.Token
	if err := windows.OpenProcessToken(process, windows.TOKEN_QUERY, &token); err != nil {
		return false, started, err
	}
	defer token.Close()
	theirs, err := userOf(token)
	if err != nil {
		return false, started, err
	}
	ours, err := Current()
	return err == nil && ours.Equals(theirs), time.Unix(0, created.Nanoseconds()), err
}
