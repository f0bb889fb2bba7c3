package ccid

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"cardbridge/rm/driver"
)

// Device is an open USB device. Its methods may be called concurrently.
//
// An error wraps [syscall.EPIPE] for a stalled endpoint, and
// pcsc.ErrReaderUnavailable once the device is gone.
type Device interface {
	// Descriptors returns the device descriptor, and then the whole active configuration.
	Descriptors() []byte
	// Claim claims an interface. If something else has claimed it, the error tells the user how to
	// free it.
	Claim(number uint8) error
	Control(ctx context.Context, requestType, request uint8, value, index uint16, data []byte) (int, error)
	// Transfer is one bulk or interrupt transfer, in the endpoint's direction.
	Transfer(ctx context.Context, endpoint uint8, data []byte) (int, error)
	ClearHalt(endpoint uint8) error
}

// Addresser is a [Device] that knows its place on USB. Programs use that to tell identical readers
// apart.
type Addresser interface {
	Address() (bus, device uint8)
}

// Driver attaches readers to a resource manager.
type Driver struct {
	Host driver.Host
	// AllowEscapes is called before each vendor command, to decide whether it may be sent. If it is
	// nil, all are refused, because they can rewrite a reader's firmware or switch its PIN pad off.
	AllowEscapes func() bool

	limits rateLimits
}

// IsReader reports whether a device with these descriptors has a CCID interface.
func IsReader(descriptors []byte) bool {
	found, err := parseDescriptors(descriptors)
	return len(found) > 0 || err != nil
}

// Check returns the reason why [Driver.Attach] would drive no interface of a reader with these
// descriptors, or nil.
func Check(descriptors []byte) error {
	if found, err := parseDescriptors(descriptors); len(found) == 0 {
		return err
	}
	return nil
}

// Attach adds every slot of the device's CCID interfaces to the resource manager, and reports the
// cards that are in them. It does not touch the device's other interfaces. The slots remain until
// ctx ends or the device is unplugged, and wait blocks until then. An error names the interfaces
// that could not be used; the others still work.
func (d *Driver) Attach(ctx context.Context, device Device) (wait func(), err error) {
	found, err := parseDescriptors(device.Descriptors())
	var running sync.WaitGroup
	var previous *reader
	for _, descriptor := range found {
		r := newReader(ctx, d, device, descriptor)
		if previous != nil && descriptor.interfacesTakeTurns {
			r.exchangeLock, r.commandLock, r.firstSlot = previous.exchangeLock, previous.commandLock, previous.firstSlot+previous.slots
		}
		previous = r
		if failure := r.start(&running); failure != nil {
			r.end()
			err = errors.Join(err, fmt.Errorf("%q (%04x:%04x): %w", r.strings.baseName(), descriptor.vendor, descriptor.product, failure))
		}
	}
	return running.Wait, err
}
