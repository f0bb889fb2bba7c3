// Package readercases holds modelled readers that misbehave as real ones do, each with a check that
// a driver copes with it. The checks use only PC/SC, so they run against our driver and libccid alike.
package readercases

import (
	"context"
	"errors"
	"time"

	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/usbsim"
	"cardbridge/pcsc"
	"cardbridge/sim"
)

// Case is a modelled reader with a card in its last slot.
type Case struct {
	Name string
	// Workaround names the row of the driver's table without which Check fails. It is empty if the
	// driver has to cope without knowing the device.
	Workaround string
	Model      usbsim.Model
	Faults     usbsim.Faults
	ATR        []byte
	// Works is how long the card takes over each command.
	Works time.Duration
	Check func(*Reader) error
}

// All returns every case.
func All() []Case { return append(exchangeCases(), padCases()...) }

// Reader is a case's device, and the driver that has it.
type Reader struct {
	Context context.Context
	PCSC    pcsc.Context
	// Name is the name of the slot that holds the card.
	Name   string
	Device *usbsim.Device

	card   *testcard.Card
	faults usbsim.Faults
}

// Build makes the device. The caller attaches it, and fills in the other exported fields.
func (c Case) Build(serial string) *Reader {
	c.Model.ProductName, c.Model.Serial = "Modelled", serial
	r := &Reader{Device: usbsim.New(c.Model), card: testcard.New(c.ATR), faults: c.Faults}
	r.Device.SetFaults(c.Faults)
	var card sim.Card = r.card
	if c.Works != 0 {
		card = sim.FuncCard{ATR: c.ATR, Answer: func(ctx context.Context, command []byte) ([]byte, error) {
			time.Sleep(c.Works)
			return r.card.Transmit(ctx, command)
		}}
	}
	r.Device.Insert(0, int(c.Model.Interfaces[0].MaxSlotIndex), card)
	return r
}

type connection struct {
	pcsc.Card
	*Reader
	protocol pcsc.Protocol
}

// connected runs a check on a new connection.
func connected(check func(connection) error) func(*Reader) error {
	return func(r *Reader) error {
		card, protocol, err := r.PCSC.Connect(r.Context, r.Name, pcsc.ShareShared, pcsc.ProtocolT0|pcsc.ProtocolT1)
		if err != nil {
			return err
		}
		return errors.Join(check(connection{card, r, protocol}), card.Disconnect(r.Context, pcsc.LeaveCard))
	}
}

func (c connection) send(command []byte) ([]byte, error) {
	return c.Transmit(c.Context, c.protocol, command)
}

// device returns a model with one interface, which has a real reader's features.
func device(vendor, product, firmware uint16, features uint32, defects usbsim.Defects, changes ...func(*usbsim.Interface)) usbsim.Model {
	i := usbsim.Interface{Class: 0x0B, Endpoints: 3, VoltageSupport: 7, Protocols: 3, ClockKHz: 4000, MaxDataRate: 344086, MaxIFSD: 254, Features: features, MaxMessage: 271}
	for _, change := range changes {
		change(&i)
	}
	return usbsim.Model{Vendor: vendor, Product: product, Firmware: firmware, Defects: defects, Interfaces: []usbsim.Interface{i}}
}

// unknownDevice has an id that libccid lists, and that neither driver has a workaround for.
func unknownDevice(features uint32, defects usbsim.Defects, changes ...func(*usbsim.Interface)) usbsim.Model {
	return device(0x1209, 0xBEEE, 0, features, defects, changes...)
}
