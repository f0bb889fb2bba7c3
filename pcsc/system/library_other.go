//go:build !linux

package system

import (
	"fmt"
	"runtime"

	"cardbridge/pcsc"
)

func loadLibrary() (library, error) {
	return nil, fmt.Errorf("%w: cardbridge uses the system's PC/SC on Linux only, not on %s; try --sim generic:piv", pcsc.ErrNoService, runtime.GOOS)
}
