package usbsim

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"syscall"
	"time"

	"cardbridge/internal/notify"
	"cardbridge/pcsc"
	"cardbridge/sim"
)

// Faults are ways in which a device or its card misbehaves. The functions are called
// one at a time, and must not call the device.
type Faults struct {
	// Claim, if set, is the error that every claim fails with.
	Claim error
	// Refuse may return a CCID error code for a message, which is then not carried out.
	Refuse func(message []byte) byte
	// Reply returns the transfers that the host gets in place of a bulk reply.
	Reply func(message, reply []byte) [][]byte
	// Line returns a T=1 block as it arrives, or nil if it is lost.
	Line func(block []byte, toCard bool) []byte
	// NoEmptyPacket omits the zero-length packet that should follow a reply that fills its last
	// packet.
	NoEmptyPacket bool
	// SlowCard makes the card ask for more time and, under T=0, for the data one byte at a time.
	SlowCard bool
	// Voltage, if set, is the only one at which the card answers: 1 for 5 V, 2 for 3 V, 3 for 1.8 V.
	Voltage byte
	// WarmATR, if set, is the card's answer to a warm reset.
	WarmATR []byte
	// NoFasterSpeed makes the card go mute when it is asked for the speed that it offers.
	NoFasterSpeed bool
	// PINs are typed at the PIN pad, one after another. When there are too few, the user cancels.
	PINs []string
}

// Device is a plugged-in device.
type Device struct {
	model     Model
	unplugged chan struct{}

	mu         sync.Mutex
	changed    notify.Signal // raised when there may be something to read
	faults     Faults
	functions  []*function
	packets    map[uint8][][]byte // waiting on each IN endpoint
	halted     map[uint8]bool
	resets     int
	violations []string
	// escapes holds the vendor commands that have changed the reader's mode.
	escapes [][]byte
	// lastMessage is when the host last sent a message that was no status request.
	lastMessage time.Time
}

// New returns a device with empty slots.
func New(model Model) *Device {
	d := &Device{model: model, unplugged: make(chan struct{}), packets: map[uint8][][]byte{}, halted: map[uint8]bool{}}
	for number, i := range model.Interfaces {
		f := &function{Interface: i, device: d, number: number}
		for range int(i.MaxSlotIndex) + 1 {
			f.slots = append(f.slots, &slot{function: f, index: len(f.slots)})
		}
		d.functions = append(d.functions, f)
	}
	return d
}

// update runs do under the lock, and wakes pending reads.
func (d *Device) update(do func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	do()
	d.changed.Raise()
}

// SetFaults replaces the faults.
func (d *Device) SetFaults(faults Faults) { d.update(func() { d.faults = faults }) }

// Insert puts a card in a slot of an interface. A nil card empties the slot.
func (d *Device) Insert(number, slot int, card sim.Card) {
	d.update(func() { d.functions[number].insert(slot, card) })
}

// Stall halts an interface's bulk IN or OUT endpoint until the host clears it.
func (d *Device) Stall(number int, in bool) {
	endpoint := bulkEndpoint(number)
	if in {
		endpoint |= 0x80
	}
	d.update(func() { d.halted[endpoint] = true })
}

// Send gives the host a bulk transfer that it has not asked for.
func (d *Device) Send(number int, transfer []byte) {
	d.update(func() { d.queue(0x80|bulkEndpoint(number), transfer) })
}

// Reset is a USB reset: pending transfers fail, and the cards lose their power.
func (d *Device) Reset() {
	d.update(func() {
		d.resets++
		clear(d.packets)
		for _, f := range d.functions {
			for _, s := range f.slots {
				s.powerOff()
			}
		}
	})
}

// Unplug disconnects the device permanently.
func (d *Device) Unplug() {
	d.update(func() {
		if !d.isUnplugged() {
			close(d.unplugged)
		}
		for _, f := range d.functions {
			for slot := range f.slots {
				f.insert(slot, nil)
			}
		}
	})
}

func (d *Device) isUnplugged() bool {
	select {
	case <-d.unplugged:
		return true
	default:
		return false
	}
}

// Violations returns the protocol errors that the host has made.
func (d *Device) Violations() (violations []string) {
	d.update(func() { violations = slices.Clone(d.violations) })
	return violations
}

func (d *Device) violated(format string, arguments ...any) {
	d.violations = append(d.violations, fmt.Sprintf(format, arguments...))
}

// Descriptors returns the device descriptor and the configuration.
func (d *Device) Descriptors() []byte {
	return append(d.model.deviceDescriptor(), d.model.configuration()...)
}

// Claim takes an interface.
func (d *Device) Claim(number uint8) (err error) {
	d.update(func() {
		if err = d.faults.Claim; d.functions[number].Class == 0 {
			d.violated("interface %d is no reader", number)
		}
	})
	return err
}

// ClearHalt ends a stall.
func (d *Device) ClearHalt(endpoint uint8) error {
	d.update(func() { delete(d.halted, endpoint) })
	return nil
}

func (d *Device) queue(endpoint uint8, transfer []byte) {
	packets := slices.Collect(slices.Chunk(transfer, packetSize))
	if len(transfer) == 0 || len(transfer)%packetSize == 0 && !d.faults.NoEmptyPacket {
		packets = append(packets, nil)
	}
	d.packets[endpoint] = append(d.packets[endpoint], packets...)
}

// Transfer moves packets as USB does: a read ends when its buffer is full or a short packet
// arrives.
func (d *Device) Transfer(ctx context.Context, endpoint uint8, data []byte) (size int, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for resets := d.resets; ; {
		switch {
		case d.isUnplugged():
			return 0, pcsc.ErrReaderUnavailable
		case resets != d.resets:
			return 0, syscall.ESHUTDOWN
		case d.halted[endpoint]:
			return 0, syscall.EPIPE
		case ctx.Err() != nil:
			return 0, ctx.Err()
		case endpoint&0x80 == 0:
			d.functions[endpoint/2].receive(slices.Clone(data))
			return len(data), nil
		case len(d.packets[endpoint]) > 0:
			packet := d.packets[endpoint][0]
			if d.packets[endpoint] = d.packets[endpoint][1:]; len(packet) > len(data)-size {
				return 0, syscall.EOVERFLOW
			}
			if size += copy(data[size:], packet); len(packet) < packetSize || size == len(data) {
				return size, nil
			}
			continue
		}
		changed := d.changed.Next()
		d.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
		}
		d.mu.Lock()
	}
}

// Control answers standard requests, and each interface's own.
func (d *Device) Control(_ context.Context, requestType, request uint8, value, index uint16, data []byte) (size int, err error) {
	const standard, in, getDescriptor, clearFeature, toEndpoint = 0, 0x80, 6, 1, 2
	d.update(func() {
		answer, ok := []byte(nil), true
		switch {
		case d.isUnplugged():
			err = pcsc.ErrReaderUnavailable
			return
		case requestType&0x60 != standard:
			if ok = int(index) < len(d.functions); ok {
				answer, ok = d.functions[index].control(request, value, data)
			}
		case request == getDescriptor:
			answer = map[uint16][]byte{1: d.model.deviceDescriptor(), 2: d.model.configuration(), 3: d.model.stringDescriptor(int(value & 0xFF))}[value>>8]
			ok = answer != nil
		case request == clearFeature && requestType == toEndpoint:
			delete(d.halted, uint8(index))
		default:
			answer = make([]byte, len(data)) // Any other status or setting reads as zeros.
		}
		if size = len(data); !ok {
			size, err = 0, syscall.EPIPE
		} else if requestType&in != 0 {
			size = copy(data, answer)
		}
	})
	return size, err
}
