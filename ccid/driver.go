// Package ccid drives USB smart card readers and tokens, after USB CCID 1.1, USB
// ICCD 1.0 and ISO/IEC 7816-3. It reaches them through a small [Device] interface.
//
// Nothing here sends a command again once the card may have run it.
package ccid

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"cardbridge/rm/driver"
)

// Device is an open USB device. Its methods may run side by side.
//
// An error wraps [syscall.EPIPE] for a stalled endpoint, and
// pcsc.ErrReaderUnavailable once the device is gone.
type Device interface {
	// Descriptors returns the device descriptor, and then the whole active configuration.
	Descriptors() []byte
	// Claim takes an interface. Its error tells the user how to free it.
	Claim(number uint8) error
	Control(ctx context.Context, requestType, request uint8, value, index uint16, data []byte) (int, error)
	// Transfer is one bulk or interrupt transfer, in the endpoint's direction.
	Transfer(ctx context.Context, endpoint uint8, data []byte) (int, error)
	ClearHalt(endpoint uint8) error
}

// Driver attaches readers to a resource manager.
type Driver struct {
	Host driver.Host
	// AllowEscapes is asked at each vendor command. Nil refuses them all: they can
	// rewrite a reader's firmware, or switch its PIN pad off.
	AllowEscapes func() bool
}

// isProx is true of Gemalto's Prox-DU and Prox-SU, which can freeze when both
// interfaces are used at once. Their guide names the two as slots of one reader.
func (d *descriptor) isProx() bool {
	return d.vendor == 0x08E6 && (d.product == 0x5503 || d.product == 0x5504)
}

// IsReader reports whether a device with these descriptors has a CCID interface.
func IsReader(descriptors []byte) bool {
	found, err := parseDescriptors(descriptors)
	return len(found) > 0 || err != nil
}

// Attach lists every slot of the device's CCID interfaces, with the cards that are
// in them, and leaves its other interfaces alone. They stay until ctx ends or the
// device goes; wait returns after that. An error is about the interfaces that could
// not be used, and the rest work.
func (d *Driver) Attach(ctx context.Context, device Device) (wait func(), err error) {
	found, err := parseDescriptors(device.Descriptors())
	var running sync.WaitGroup
	var previous *reader
	for _, descriptor := range found {
		r := newReader(ctx, d, device, descriptor)
		if previous != nil && descriptor.isProx() {
			r.busy, r.commanding, r.firstSlot = previous.busy, previous.commanding, previous.firstSlot+previous.slots
		}
		previous = r
		if failure := r.start(&running); failure != nil {
			r.end()
			err = errors.Join(err, fmt.Errorf("%q (%04x:%04x): %w", r.strings.baseName(), descriptor.vendor, descriptor.product, failure))
		}
	}
	return running.Wait, err
}
