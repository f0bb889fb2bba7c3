package usbsim

import (
	"context"
	"slices"
	"strings"

	"cardbridge/rm/driver"
	"cardbridge/sim"
)

// NewProx plugs reader into a new device with the real one's class descriptors.
// Move its cards, and unplug it, through reader.
func NewProx(reader *sim.Prox) (*Device, error) {
	name, serial := Product(reader)
	contactless := Interface{Class: 0x0B, Endpoints: 3, VoltageSupport: 1, Protocols: 3, ClockKHz: 4000, MaxDataRate: 10752, MaxIFSD: 254, Features: 0x00040672, MaxMessage: 512}
	contact := Interface{Class: 0x0B, Endpoints: 3, VoltageSupport: 7, Protocols: 3, ClockKHz: 4000, MaxDataRate: 500000, MaxIFSD: 254, Features: 0x00010230, MaxMessage: 271}
	model := Model{Vendor: 0x08E6, Product: 0x5503, ManufacturerName: "Gemalto", ProductName: name, Serial: serial}
	if name == "Prox-SU" {
		model.Product, contactless.Features, contactless.MaxMessage = 0x5504, 0x00020672, 278
	}
	model.Interfaces = []Interface{{}, contactless, contact} // the first is for configuration
	device := New(model)
	return device, reader.Plug(housing{device, reader.Names()})
}

// Product returns "Prox-DU" or "Prox-SU", and the serial number.
func Product(reader *sim.Prox) (model, serial string) {
	words := strings.Fields(reader.Names()[0])
	return words[1], strings.Trim(words[2], "()")
}

// housing is the driver.Host that puts a reader's slots behind a device's interfaces, from 1 up.
type housing struct {
	device *Device
	names  []string
}

func (h housing) Attach(name string, slot driver.Slot) (driver.Port, error) {
	return wiring{h.device, 1 + slices.Index(h.names, name), slot}, nil
}

// wiring is a slot's driver.Port, and the sim.Card that the device sees there.
type wiring struct {
	device *Device
	number int
	slot   driver.Slot
}

func (w wiring) Report(event driver.Event) {
	switch event {
	case driver.CardInserted:
		w.device.Insert(w.number, 0, w)
	case driver.CardRemoved:
		w.device.Insert(w.number, 0, nil)
	case driver.Detached:
		w.device.Unplug()
	}
}

func (w wiring) Reset() []byte {
	atr, _ := w.slot.Reset(context.Background()) // with none, the card is mute
	return atr
}

func (w wiring) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	return w.slot.Transmit(ctx, command)
}
