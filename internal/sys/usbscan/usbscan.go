// Package usbscan lists the USB readers that Linux knows of, and opens none of them.
package usbscan

import "errors"

// ErrNoUSB is wrapped by the errors of a system whose USB cannot be reached.
var ErrNoUSB = errors.New("cardbridge cannot reach USB here")

// CardNotChecked follows the name of a reader in a daemon's status while the daemon has
// not claimed it, since only a claimed reader can be asked whether it holds a card.
const CardNotChecked = " [not claimed, card not checked]"

// Plugged is a reader as the kernel sees it.
type Plugged struct {
	// ID is the vendor's and the product's, such as 08e6:3437.
	ID string
	// Name is the maker's and the product's, in the device's own words.
	Name string
	// Driver holds it: "usbfs" for any program, else a kernel module's driver, or "" for none.
	Driver string
	// Permitted says whether this user may open it.
	Permitted bool
}
