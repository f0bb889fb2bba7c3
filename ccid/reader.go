package ccid

import (
	"context"
	"errors"
	"sync"
	"syscall"
	"time"

	"cardbridge/pcsc"
	"cardbridge/rm/driver"
)

const (
	// pollInterval is for readers that have no working interrupt endpoint.
	pollInterval = 400 * time.Millisecond

	notifySlotChange    = 0x50
	maxIdenticalReaders = 256
)

// reader is one CCID interface.
type reader struct {
	*descriptor
	driver  *Driver
	device  Device
	strings deviceStrings
	life    context.Context
	end     context.CancelFunc
	all     []*slot
	// firstSlot is the slot number that appears in the name of all[0].
	firstSlot int

	link         link
	exchangeLock chan struct{} // held during each exchange, with any of the slots
	// commandLock is set only if the device's interfaces take turns. It is held for a whole command,
	// which may take many exchanges.
	commandLock chan struct{}
}

func newReader(ctx context.Context, d *Driver, device Device, descriptor *descriptor) *reader {
	r := &reader{descriptor: descriptor, driver: d, device: device, strings: readStrings(ctx, device, descriptor), exchangeLock: make(chan struct{}, 1)}
	if r.interfacesTakeTurns {
		r.commandLock = make(chan struct{}, 1)
	}
	r.life, r.end = context.WithCancel(ctx)
	switch {
	case !r.usesControlPipe():
		r.link = &bulkLink{device: device, descriptor: descriptor}
	case r.transport == protocolICCDA:
		r.link = iccdA{controlPipe{device, descriptor}}
	default:
		r.link = iccdB{controlPipe{device, descriptor}}
	}
	return r
}

func (r *reader) start(running *sync.WaitGroup) error {
	if err := r.device.Claim(r.number); err != nil {
		return err
	}
	if err := r.list(); err != nil {
		return err
	}
	var refreshed sync.WaitGroup
	for _, s := range r.all {
		refreshed.Add(1)
		running.Go(func() { s.trackCard(refreshed.Done) })
	}
	running.Go(r.listen)
	refreshed.Wait()
	return nil
}

// list attaches the slots to the resource manager. It uses the lowest reader index under which all
// of their names are free.
func (r *reader) list() (err error) {
	for readerIndex := range maxIdenticalReaders {
		for r.all, err = nil, nil; len(r.all) < r.slots && err == nil; {
			s := &slot{reader: r, number: byte(len(r.all)), pad: r.pad, refreshRequests: make(chan struct{}, 1)}
			// A client may call the slot before Attach has returned its port, so hold the lock
			// until then.
			s.attaching.Lock()
			if s.port, err = r.driver.Host.Attach(r.strings.slotName(readerIndex, r.firstSlot+len(r.all)), s); err == nil {
				r.all = append(r.all, s)
			}
			s.attaching.Unlock()
		}
		if err == nil {
			return nil
		}
		for _, s := range r.all {
			s.report(driver.Detached)
		}
		if !errors.Is(err, pcsc.ErrDuplicateReader) {
			break
		}
	}
	return err
}

func (r *reader) exchange(ctx context.Context, m message) (reply, error) {
	select {
	case r.exchangeLock <- struct{}{}:
		defer func() { <-r.exchangeLock }()
	case <-ctx.Done():
	}
	if ctx.Err() != nil { // The card that this message was meant for has been removed.
		return reply{}, ctx.Err()
	}
	answer, err := r.link.exchange(ctx, m)
	if errors.Is(err, pcsc.ErrReaderUnavailable) {
		r.detach()
	}
	return answer, err
}

// detach reports the slots as detached straight away, so that the call which is failing is reported
// as an unplugged reader.
func (r *reader) detach() {
	for _, s := range r.all {
		s.report(driver.Detached)
	}
	r.end()
}

// listen forwards card events from the interrupt endpoint. It polls while that endpoint is missing
// or failing.
func (r *reader) listen() {
	defer r.detach()
	for r.life.Err() == nil {
		if r.interrupt.address != 0 && r.readEvents() {
			return
		}
		if pause(r.life, pollInterval) != nil {
			return
		}
		if r.interrupt.address != 0 {
			_ = r.device.Claim(r.number) // A USB reset releases the interface, so claim it again.
		}
		for _, s := range r.all {
			s.requestRefresh()
		}
	}
}

// readEvents reads the interrupt endpoint until it fails, and reports whether the device is gone.
func (r *reader) readEvents() (unplugged bool) {
	for event := make([]byte, r.interrupt.packetSize); ; {
		size, err := r.device.Transfer(r.life, r.interrupt.address, event)
		if errors.Is(err, syscall.EPIPE) {
			_ = r.device.ClearHalt(r.interrupt.address)
		}
		if err != nil {
			return errors.Is(err, pcsc.ErrReaderUnavailable)
		}
		for i, s := range r.all {
			// The event has two bits for each slot: "present" and "changed" (CCID, 6.3.1).
			if size < 2+i/4 || event[0] != notifySlotChange {
				s.requestRefresh() // This is some other event, such as a hardware error.
			} else {
				bits := event[1+i/4] >> (2 * (i % 4))
				s.notify(bits&1 != 0, bits&2 != 0)
			}
		}
	}
}
