// Package usbfs finds CCID readers on Linux and drives them through /dev/bus/usb,
// with no cgo and no libusb.
package usbfs

import "errors"

// ErrNoUSB is wrapped by the error of [Start] on a system whose USB cannot be reached.
var ErrNoUSB = errors.New("cardbridge cannot reach USB here")

// Plugged is a reader as the kernel sees it.
type Plugged struct {
	// ID is the vendor's and the product's, such as 08e6:3437.
	ID string
	// Driver holds it: "usbfs" for any program, else a kernel module's driver, or "" for none.
	Driver string
	// Permitted says whether this user may open it.
	Permitted bool
}
