//go:build !linux && !darwin && !windows

package pkcs11

import (
	"errors"
)

func findSymbol(string, string) (uintptr, error) {
	return 0, errors.New("cardbridge loads modules only on Linux, Windows and macOS")
}

func callC(uintptr, ...uintptr) uintptr { return ckrFunctionNotSupported }

func forbidCoreDumps() {}
