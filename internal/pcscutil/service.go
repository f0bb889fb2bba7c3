package pcscutil

import (
	"errors"
	"os/exec"
	"runtime"
	"slices"

	"cardbridge/pcsc"
)

// ErrNoLibrary is part of the error of a Linux machine on which PC/SC is not installed.
var ErrNoLibrary = errors.New("libpcsclite is missing")

// ServiceState sums up the result of listing the readers as "ok", "missing" (PC/SC is not
// installed), "stopped" or "denied".
func ServiceState(problem error) string {
	switch {
	case problem == nil:
		return "ok"
	case errors.Is(problem, pcsc.ErrSecurityViolation):
		return "denied"
	// Many programs bring libpcsclite along without pcscd.
	case errors.Is(problem, ErrNoLibrary), errors.Is(problem, pcsc.ErrNoService) && runtime.GOOS == "linux" && !hasPCSCD():
		return "missing"
	}
	return "stopped"
}

// hasPCSCD also looks in the sbin folders, which are not on an ordinary user's PATH.
func hasPCSCD() bool {
	return slices.ContainsFunc([]string{"pcscd", "/usr/sbin/pcscd", "/usr/local/sbin/pcscd"}, func(program string) bool {
		_, err := exec.LookPath(program)
		return err == nil
	})
}
