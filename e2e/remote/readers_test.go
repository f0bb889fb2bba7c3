//go:build e2e && linux

package remote

import (
	"context"
	"encoding/json"
	"log/slog"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/ccid"
	"cardbridge/e2e/rig"
	"cardbridge/host"
	"cardbridge/host/ws"
	"cardbridge/internal/sys/loopback"
	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/usbsim"
	"cardbridge/pcsc"
	"cardbridge/permissions"
	"cardbridge/rm"
)

// hostInProcess serves the page from this process, so that a test can plug readers into it.
func hostInProcess(t *testing.T, origin string) *rm.Manager {
	listener, err := loopback.Listen(rig.UsualAddress)
	require.NoError(t, err)
	manager, log, stopped := rm.New(), slog.New(slog.DiscardHandler), make(chan error)
	authority := permissions.New(permissions.Config{Allow: []permissions.Origin{permissions.Origin(origin)}, Log: log})
	h := host.New(host.Config{Backend: manager, Authority: authority, Log: log})
	go func() { stopped <- ws.Serve(t.Context(), listener, ws.Config{Host: h, Log: log}) }()
	t.Cleanup(func() { assert.NoError(t, rig.Receive(t, stopped)) })
	return manager
}

func TestAPINPadIsPluggedInUsedAndUnplugged(t *testing.T) {
	remote := rig.StartRemote(t)
	driver := ccid.Driver{Host: hostInProcess(t, remote.Origin)}
	rig.StartChromium(t).Open(remote.Page).Eval(pressForward)
	remote.Await(`(The page forwards no reader)`)
	far := startFarProgram(t, remote)
	for range 2 {
		device, card := usbsim.New(usbsim.Model{Vendor: 0x1234, Product: 0x5678, ManufacturerName: "Maker", ProductName: "<b>Pad", Interfaces: []usbsim.Interface{{
			Class: 0x0B, Endpoints: 3, VoltageSupport: 7, PINSupport: 3, Protocols: 3, ClockKHz: 4000, MaxDataRate: 500000, MaxIFSD: 254, Features: 0x000404BA, MaxMessage: 271,
		}}}), testcard.New(testcard.BothProtocols)
		device.Insert(0, 0, card)
		life, stop := context.WithCancel(t.Context())
		wait, err := driver.Attach(life, device)
		require.NoError(t, err)
		far.reader = remote.Await(`The page forwards: (.*<b>Pad.*)\n`)
		far.awaitChangeFrom(pcsc.StateEmpty)
		require.Zero(t, far.connect(pcsc.ShareShared))
		control := func(code uint32, data []byte) []byte {
			var outputs [1][]byte
			require.NoError(t, json.Unmarshal([]byte(far.must("Control", code, numbers(data))), &outputs))
			return outputs[0]
		}
		assert.Contains(t, string(control(0x42000D48, nil)), "\x06\x04\x42\x33\x00\x06", "FEATURE_VERIFY_PIN_DIRECT")
		for _, entry := range testcard.PINPadScript() {
			device.SetFaults(usbsim.Faults{PINs: entry.Typed})
			assert.Equal(t, entry.Response, control(entry.Code, entry.Request))
			assert.Equal(t, entry.Seen, slices.Concat(card.Seen()...))
		}

		remote.Cut()
		remote.AwaitReaders()
		assert.True(t, (&desk{T: t, card: card}).isLocked(), "a PIN from the pad is forgotten too")
		require.Zero(t, far.connect(pcsc.ShareShared))
		device.Unplug()
		remote.Await(`(The page forwards no reader)`)
		assert.NotZero(t, far.send(apdu(testcard.InsEcho, 0)))
		assert.Equal(t, pcsc.ErrUnknownReader, far.connect(pcsc.ShareShared))
		stop()
		wait()
	}
}
