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
	// Retry tries again each device of which nothing could be attached, and waits for
	// the outcome. The kernel sends no event when another program releases a reader.
	Retry()
}

// Start is [Watch] for a caller that has no use for retries.
func Start(driver *ccid.Driver, report func(error)) (io.Closer, error) { return Watch(driver, report) }
