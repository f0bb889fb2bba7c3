// Package usbscan lists the USB readers that Linux knows of, and opens none of them.
package usbscan

import "errors"

// ErrNoUSB is wrapped by the errors returned where USB cannot be reached.
var ErrNoUSB = errors.New("cardbridge cannot reach USB here")

// Plugged is a reader as the kernel sees it.
type Plugged struct {
	// ID holds the vendor and product ids, such as 08e6:3437.
	ID string
	// Name holds the manufacturer and product strings that the device reports.
	Name string
	// Driver says what has claimed the reader: "usbfs" for a program, the name of a kernel
	// driver, or "" for nothing.
	Driver string
	// Permitted says whether this user may open it.
	Permitted bool
	// Descriptors are as a [Found] has them.
	Descriptors []byte
	// Refusal, if the caller sets it, says why cardbridge's own driver would not drive the reader.
	Refusal error
}
