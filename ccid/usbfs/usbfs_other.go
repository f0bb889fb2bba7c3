//go:build !linux

package usbfs

import (
	"fmt"
	"io"
	"runtime"

	"cardbridge/ccid"
)

var errNotLinux = fmt.Errorf("%w: its USB driver is for Linux; on %s use --backend system", ErrNoUSB, runtime.GOOS)

// Start fails: this system has PC/SC of its own.
func Start(*ccid.Driver, func(error)) (io.Closer, error) { return nil, errNotLinux }
