// Package usbfs finds CCID readers on Linux and drives them through /dev/bus/usb,
// with no cgo and no libusb.
package usbfs

import (
	"context"
	"io"

	"cardbridge/ccid"
	"cardbridge/internal/sys/usbscan"
)

// ErrNoUSB is wrapped by the error of [Start] on a system whose USB cannot be reached.
var ErrNoUSB = usbscan.ErrNoUSB

// Watcher keeps readers attached. Closing it releases their interfaces.
type Watcher interface {
	io.Closer
	// Retry tries again to attach each device that has no attached interface, and waits for the
	// result. It is needed because the kernel sends no event when another program releases a
	// reader.
	Retry()
}

// RetryHeld attaches each reader that another program holds, once that program has released it.
// It runs until ctx ends or w is closed, and polls only while there is such a reader. It is not a
// method, because other programs may implement Watcher. For one of theirs it does nothing.
func RetryHeld(ctx context.Context, w Watcher) {
	if own, ok := w.(*watcher); ok {
		own.retryHeld(ctx)
	}
}

// Problems returns those of the errors that w has reported which still hold. It knows of none
// unless w comes from [Watch].
func Problems(w Watcher) []error {
	if own, ok := w.(*watcher); ok {
		return own.problems()
	}
	return nil
}

// Start is like [Watch], for a caller that does not need Retry.
func Start(driver *ccid.Driver, report func(error)) (io.Closer, error) { return Watch(driver, report) }
