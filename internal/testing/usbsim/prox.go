package usbsim

import (
	"context"
	"slices"
	"strings"

	"cardbridge/rm/driver"
	"cardbridge/sim"
)

// NewProx returns a USB device for a simulated Prox, with the real reader's class descriptors. Use
// reader, not the device, to move cards and to unplug it.
func NewProx(reader *sim.Prox) (*Device, error) {
	name, serial := Product(reader)
	contactless := Interface{Class: 0x0B, Endpoints: 3, VoltageSupport: 1, Protocols: 3, ClockKHz: 4000, MaxDataRate: 10752, MaxIFSD: 254, Features: 0x00040672, MaxMessage: 512}
	contact := Interface{Class: 0x0B, Endpoints: 3, VoltageSupport: 7, Protocols: 3, ClockKHz: 4000, MaxDataRate: 500000, MaxIFSD: 254, Features: 0x00010230, MaxMessage: 271}
	model := Model{Vendor: 0x08E6, Product: 0x5503, ManufacturerName: "Gemalto", ProductName: name, Serial: serial}
	if name == "Prox-SU" {
		model.Product, contactless.Features, contactless.MaxMessage = 0x5504, 0x00020672, 278
	}
	model.Interfaces = []Interface{{}, contactless, contact} // The first interface is for configuration.
	device := New(model)
	return device, reader.Plug(proxHost{device, reader.Names()})
}

// Product returns "Prox-DU" or "Prox-SU", and the serial number.
func Product(reader *sim.Prox) (model, serial string) {
	words := strings.Fields(reader.Names()[0])
	return words[1], strings.Trim(words[2], "()")
}

// proxHost is a driver.Host that connects a Prox's slots to the device's interfaces, starting at
// interface 1.
type proxHost struct {
	device *Device
	names  []string
}

func (h proxHost) Attach(name string, slot driver.Slot) (driver.Port, error) {
	return proxPort{h.device, 1 + slices.Index(h.names, name), slot}, nil
}

// proxPort connects one slot to the device. It is the slot's driver.Port, and also the sim.Card
// that the device sees.
type proxPort struct {
	device *Device
	number int
	slot   driver.Slot
}

func (w proxPort) Report(event driver.Event) {
	switch event {
	case driver.CardInserted:
		w.device.Insert(w.number, 0, w)
	case driver.CardRemoved:
		w.device.Insert(w.number, 0, nil)
	case driver.Detached:
		w.device.Unplug()
	}
}

func (w proxPort) Reset() []byte {
	// After an error the ATR is empty, which makes the card mute.
	atr, _ := w.slot.Reset(context.Background())
	return atr
}

func (w proxPort) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	return w.slot.Transmit(ctx, command)
}
