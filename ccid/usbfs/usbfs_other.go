//go:build !linux

package usbfs

import (
	"context"
	"fmt"
	"runtime"

	"cardbridge/ccid"
)

var errNotLinux = fmt.Errorf("%w: its USB driver is for Linux; on %s use --backend system", ErrNoUSB, runtime.GOOS)

// Watch always fails, because the USB driver exists only for Linux.
func Watch(*ccid.Driver, func(error)) (Watcher, error) { return nil, errNotLinux }

// watcher is never made on these systems.
type watcher struct{ Watcher }

func (*watcher) retryHeld(context.Context) {}
func (*watcher) problems() []error         { return nil }
