// Package usbfs finds CCID readers on Linux and drives them through /dev/bus/usb,
// with no cgo and no libusb.
package usbfs

import (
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

// Start is like [Watch], for a caller that does not need Retry.
func Start(driver *ccid.Driver, report func(error)) (io.Closer, error) { return Watch(driver, report) }
