package piv_test

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/ccid"
	"cardbridge/internal/provider"
	"cardbridge/internal/testing/testpiv"
	"cardbridge/internal/testing/usbsim"
	"cardbridge/sim"
)

const tpduLevel, shortAPDULevel = 0x10030, 0x200B2

func (r rig) plugUSB(features uint32, pinSupport uint8, card sim.Card) *usbsim.Device {
	device := usbsim.New(usbsim.Model{Vendor: 0x1234, Product: 0x5678, ManufacturerName: "Maker", ProductName: "Reader", Interfaces: []usbsim.Interface{{
		Class: 0x0B, Endpoints: 3, VoltageSupport: 7, Protocols: 3, ClockKHz: 4000, MaxDataRate: 200000, MaxIFSD: 254,
		Features: features, MaxMessage: 271, PINSupport: pinSupport,
	}}})
	device.Insert(0, 0, card)
	life, stop := context.WithCancel(context.Background())
	wait, err := (&ccid.Driver{Host: r.manager}).Attach(life, device)
	require.NoError(r, err)
	r.Cleanup(func() {
		stop()
		wait()
		device.Unplug()
		assert.Empty(r, device.Violations())
	})
	synctest.Wait()
	return device
}

func TestPINPad(t *testing.T) {
	const msgSecure, padTimedOut = 0x69, 0xF0
	for name, c := range map[string]struct {
		features uint32
		card     sim.Card
	}{
		"T=1 blocks": {tpduLevel, plainCard(t)},
		"APDUs":      {shortAPDULevel, plainCard(t)},
		"T=0":        {tpduLevel, testpiv.T0(plainCard(t))},
	} {
		run(t, name, func(r rig) {
			device := r.plugUSB(c.features, 1, c.card)
			key := r.keys()[1]
			assert.Equal(r, provider.PINState{TriesLeft: 3, Pad: true, MinLength: 6, MaxLength: 8}, key.PIN)

			device.SetFaults(usbsim.Faults{PINs: []string{"654321", "123456"}})
			var wrong *provider.WrongPINError
			require.ErrorAs(r, r.sign(key, nil), &wrong)
			assert.Equal(r, 2, wrong.TriesLeft)
			assert.NoError(r, r.sign(key, nil))
			assert.ErrorIs(r, r.sign(key, nil), provider.ErrPadCancelled)

			var request []byte
			device.SetFaults(usbsim.Faults{Refuse: func(message []byte) byte {
				if message[0] != msgSecure {
					return 0
				}
				request = message[10:]
				return padTimedOut
			}})
			assert.ErrorIs(r, r.sign(key, nil), provider.ErrPadCancelled)
			assert.Equal(r, unhex("001E82080008060200090400"), request[:12], "CCID, 6.1.11.2")
			assert.Equal(r, unhex(verifyWithPIN+"FFFFFFFFFFFFFFFF"), request[15:])
			assert.Equal(r, 3, r.keys()[1].PIN.TriesLeft)
		})
	}
}

func TestAReaderWithNoPINPadTakesThePINFromTheCaller(t *testing.T) {
	inBubble(t, func(r rig) {
		r.plugUSB(tpduLevel, 0, testpiv.T0(plainCard(t)))
		key := r.keys()[0]
		assert.False(r, key.PIN.Pad)
		assert.NoError(r, r.sign(key, rightPIN))
	})
}
