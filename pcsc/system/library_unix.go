//go:build linux || darwin

package system

import (
	"fmt"

	"github.com/ebitengine/purego"

	"cardbridge/pcsc"
)

// symbolsOf binds functions to those of an open library.
func symbolsOf(file uintptr, name string) func(function any, symbol string) error {
	return func(function any, symbol string) error {
		address, err := purego.Dlsym(file, symbol)
		if err != nil {
			return fmt.Errorf("%w: %s has no %s; reinstall it", pcsc.ErrNoService, name, symbol)
		}
		purego.RegisterFunc(function, address)
		return nil
	}
}

// loadFramework is compiled on Linux too, where it is tested with a stand-in.
func loadFramework(path string) (library, error) {
	file, err := purego.Dlopen(path, purego.RTLD_NOW)
	if err != nil {
		return nil, fmt.Errorf("%w: PCSC.framework, which is part of macOS, does not load (%w); update macOS, or try --sim generic:piv", pcsc.ErrNoService, err)
	}
	return newFramework().link(symbolsOf(file, "PCSC.framework"))
}
