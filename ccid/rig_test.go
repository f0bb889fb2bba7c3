package ccid_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/ccid"
	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/usbsim"
	"cardbridge/pcsc"
	"cardbridge/rm"
)

// These are the dwFeatures of readers that automate as little as their exchange level allows.
const (
	character = 0x00030
	tpdu      = 0x10030
	shortAPDU = 0x200B2
	extended  = 0x404BA

	t0, t1      = pcsc.ProtocolT0, pcsc.ProtocolT1
	msgTransfer = 0x6F
)

var levels = map[string]uint32{"character": character, "TPDU": tpdu, "short APDU": shortAPDU, "extended APDU": extended}

func model(features uint32, changes ...func(*usbsim.Interface)) usbsim.Model {
	i := usbsim.Interface{Class: 0x0B, Endpoints: 3, VoltageSupport: 7, Protocols: 3, ClockKHz: 4000, MaxDataRate: 200000, MaxIFSD: 254, Features: features, MaxMessage: 271}
	for _, change := range changes {
		change(&i)
	}
	return usbsim.Model{Vendor: 0x1234, Product: 0x5678, ManufacturerName: "Maker", ProductName: "Reader", Interfaces: []usbsim.Interface{i}}
}

const firstReader = "Maker Reader 00 00"

// rig runs the real driver under the real resource manager. In a synctest bubble, time advances
// only when every goroutine is blocked.
type rig struct {
	*testing.T
	driver  ccid.Driver
	context pcsc.Context
}

func newRig(t *testing.T) (*rig, *rm.Manager) {
	manager := rm.New()
	t.Cleanup(func() { require.NoError(t, manager.Close()) })
	c, err := manager.EstablishContext(t.Context())
	require.NoError(t, err)
	return &rig{t, ccid.Driver{Host: manager}, c}, manager
}

func inBubble(t *testing.T, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r, _ := newRig(t)
		test(r)
	})
}

func atEachLevel(t *testing.T, test func(*rig, uint32)) {
	for name, features := range levels {
		t.Run(name, func(t *testing.T) { inBubble(t, func(r *rig) { test(r, features) }) })
	}
}

func (r *rig) attach(device *usbsim.Device) error {
	life, stop := context.WithCancel(context.Background())
	wait, err := r.driver.Attach(life, device)
	r.Cleanup(func() {
		stop()
		wait()
		device.Unplug()
		assert.Empty(r, device.Violations())
	})
	return err
}

func (r *rig) plug(m usbsim.Model, atr []byte, faults usbsim.Faults) (*usbsim.Device, *testcard.Card) {
	device, card := usbsim.New(m), testcard.New(atr)
	device.SetFaults(faults)
	device.Insert(0, 0, card)
	require.NoError(r, r.attach(device))
	synctest.Wait()
	return device, card
}

func (r *rig) names() []string {
	names, err := r.context.ListReaders(r.Context())
	require.NoError(r, err)
	return names
}

func (r *rig) state(name string) pcsc.State {
	time.Sleep(time.Second) // This gives a polled reader time to notice a change.
	states := []pcsc.ReaderState{{Reader: name}}
	require.NoError(r, r.context.GetStatusChange(r.Context(), states, 0))
	return states[0].Event &^ (pcsc.StateChanged | pcsc.StateInUse)
}

type connection struct {
	pcsc.Card
	*rig
	protocol pcsc.Protocol
}

func (r *rig) connectTo(name string, preferred pcsc.Protocol) connection {
	card, protocol, err := r.context.Connect(r.Context(), name, pcsc.ShareShared, preferred)
	require.NoError(r, err)
	return connection{card, r, protocol}
}

func (r *rig) connect() connection { return r.connectTo(firstReader, t0|t1) }

func (c connection) send(command []byte) ([]byte, error) {
	return c.Transmit(c.Context(), c.protocol, command)
}

func echo(mark byte) []byte { return []byte{0, testcard.InsEcho, 0, mark} }

func (c connection) checkEcho(mark byte) {
	c.Helper()
	response, err := c.send(echo(mark))
	require.NoError(c, err)
	assert.Equal(c, []byte{0, mark, 0x90, 0}, response)
}

// once applies a fault to the reply to the next transfer.
func once(fault func(reply []byte) [][]byte) usbsim.Faults {
	spent := false
	return usbsim.Faults{Reply: func(message, reply []byte) [][]byte {
		if spent || message[0] != msgTransfer {
			return [][]byte{reply}
		}
		spent = true
		return fault(reply)
	}}
}
