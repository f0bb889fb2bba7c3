//go:build !linux && !darwin && !windows

package system

import (
	"fmt"
	"runtime"

	"cardbridge/pcsc"
)

func loadLibrary() (library, error) {
	return nil, fmt.Errorf("%w: cardbridge uses the system's PC/SC on Linux, Windows and macOS, not on %s; try --sim generic:piv", pcsc.ErrNoService, runtime.GOOS)
}
