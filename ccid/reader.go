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

	notifySlotChange = 0x50
	maxTwins         = 256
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
	// firstSlot is the number in the name of all[0].
	firstSlot int

	link link
	busy chan struct{} // full during an exchange, whichever slot it is for
	// commanding is full during all of a Prox's command, which may take many exchanges.
	commanding chan struct{}
}

func newReader(ctx context.Context, d *Driver, device Device, descriptor *descriptor) *reader {
	r := &reader{descriptor: descriptor, driver: d, device: device, strings: readStrings(ctx, device, descriptor), busy: make(chan struct{}, 1)}
	if r.isProx() {
		r.commanding = make(chan struct{}, 1)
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
	var looked sync.WaitGroup
	for _, s := range r.all {
		looked.Add(1)
		running.Go(func() { s.follow(looked.Done) })
	}
	running.Go(r.listen)
	looked.Wait()
	return nil
}

// list takes the lowest number that is free for all the slots.
func (r *reader) list() (err error) {
	for twin := range maxTwins {
		for r.all, err = nil, nil; len(r.all) < r.slots && err == nil; {
			s := &slot{reader: r, number: byte(len(r.all)), look: make(chan struct{}, 1)}
			// A client may call before Attach has returned the port.
			s.attaching.Lock()
			if s.port, err = r.driver.Host.Attach(r.strings.slotName(twin, r.firstSlot+len(r.all)), s); err == nil {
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
	case r.busy <- struct{}{}:
		defer func() { <-r.busy }()
	case <-ctx.Done():
	}
	if ctx.Err() != nil { // the card that this was meant for has gone
		return reply{}, ctx.Err()
	}
	answer, err := r.link.exchange(ctx, m)
	if errors.Is(err, pcsc.ErrReaderUnavailable) {
		r.gone()
	}
	return answer, err
}

// gone reports at once, so that the failing call is known for an unplug.
func (r *reader) gone() {
	for _, s := range r.all {
		s.report(driver.Detached)
	}
	r.end()
}

// listen passes on card events, and polls while there is no way to get them.
func (r *reader) listen() {
	defer r.gone()
	for r.life.Err() == nil {
		if r.interrupt.address != 0 && r.readEvents() {
			return
		}
		if pause(r.life, pollInterval) != nil {
			return
		}
		if r.interrupt.address != 0 {
			_ = r.device.Claim(r.number) // a USB reset takes the interface away
		}
		for _, s := range r.all {
			s.lookAgain()
		}
	}
}

// readEvents returns when the endpoint fails, and reports whether that is for good.
func (r *reader) readEvents() (over bool) {
	for event := make([]byte, r.interrupt.packetSize); ; {
		size, err := r.device.Transfer(r.life, r.interrupt.address, event)
		if errors.Is(err, syscall.EPIPE) {
			_ = r.device.ClearHalt(r.interrupt.address)
		}
		if err != nil {
			return errors.Is(err, pcsc.ErrReaderUnavailable)
		}
		for i, s := range r.all {
			// Two bits for each slot: present, and changed (6.3.1).
			if size < 2+i/4 || event[0] != notifySlotChange {
				s.lookAgain() // a hardware error, say
			} else {
				bits := event[1+i/4] >> (2 * (i % 4))
				s.notify(bits&1 != 0, bits&2 != 0)
			}
		}
	}
}
