package ccid_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/ccid"
	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/usbsim"
	"cardbridge/pcsc"
)

type realReader struct {
	Vendor, Product, Features, ManufacturerName, ProductName                    string
	Interface, Endpoints                                                        int
	InterfaceClass, InterfaceProtocol, MaxSlotIndex, VoltageSupport, PinSupport uint8
	Protocols, DefaultClockKHz, MaxDataRate, MaxIFSD, MaxMessageLength          uint32
}

func (real realReader) model(t *testing.T) usbsim.Model {
	number := func(text string) uint64 {
		value, err := strconv.ParseUint(text, 16, 32)
		require.NoError(t, err)
		return value
	}
	return usbsim.Model{
		Vendor: uint16(number(real.Vendor)), Product: uint16(number(real.Product)), Firmware: 0x9999, ManufacturerName: real.ManufacturerName, ProductName: real.ProductName,
		Interfaces: append(make([]usbsim.Interface, real.Interface), usbsim.Interface{
			Class: real.InterfaceClass, Protocol: real.InterfaceProtocol, Endpoints: real.Endpoints, MaxSlotIndex: real.MaxSlotIndex,
			VoltageSupport: real.VoltageSupport, PINSupport: real.PinSupport, Protocols: real.Protocols, ClockKHz: real.DefaultClockKHz,
			MaxDataRate: real.MaxDataRate, MaxIFSD: real.MaxIFSD, Features: uint32(number(real.Features)), MaxMessage: real.MaxMessageLength,
		}),
	}
}

var leftToTheirMakers = []string{
	"03eb:6120", "0483:2010", "04e6:5292", "076b:532a", "076b:5340", "08c3:0406", "0980:902f",
	"0b8c:000e", "0c4b:0300", "0c4b:0500", "1a6f:0104", "1a74:6356", "1db2:0600", "1db2:0604",
}

// The data has no firmware versions, so each reader is given one that is newer than any faulty one.
func TestEveryRealDescriptorExchangesAPDUs(t *testing.T) {
	text, err := os.ReadFile("../../shared/data/ccid-readers.jsonl")
	if os.IsNotExist(err) {
		t.Skip("left out: the descriptors of real readers are not in the repository, and ../shared/data/ccid-readers.jsonl is missing")
	}
	require.NoError(t, err)
	rules, err := os.ReadFile("../packaging/70-cardbridge.rules")
	require.NoError(t, err)
	lines := slices.Collect(bytes.Lines(text))
	require.Len(t, lines, 759)
	refused := 0
	for _, line := range lines {
		var real realReader
		require.NoError(t, json.Unmarshal(line, &real))
		if real.InterfaceClass != 0x0B {
			assert.Regexp(t, fmt.Sprintf(`"%s", ATTR.idProduct.=="[^"]*%s`, real.Vendor, real.Product), string(rules))
		}
		if real.Vendor == "08e6" && (real.Product == "5503" || real.Product == "5504") && real.Interface == 1 {
			// A Prox's contactless interface speaks only T=1, whatever it advertises.
			real.Protocols = uint32(t1)
		}
		if slices.Contains(leftToTheirMakers, real.Vendor+":"+real.Product) {
			refused++
			inBubble(t, func(r *rig) {
				assert.ErrorContains(r, r.attach(usbsim.New(real.model(t))), "install pcscd and its maker's driver")
			})
			continue
		}
		for protocol, atr := range map[pcsc.Protocol][]byte{t0: testcard.OnlyT0, t1: testcard.FastT1} {
			if real.Protocols&3 == 0 || pcsc.Protocol(real.Protocols)&protocol != 0 {
				t.Run(fmt.Sprint(real.Vendor, ":", real.Product, " T=", protocol-1), func(t *testing.T) {
					inBubble(t, func(r *rig) { exchangeInLastSlot(r, real.model(t), atr, protocol) })
				})
			}
		}
	}
	assert.Equal(t, len(leftToTheirMakers), refused)
}

func exchangeInLastSlot(r *rig, m usbsim.Model, atr []byte, protocol pcsc.Protocol) {
	number := len(m.Interfaces) - 1
	i, device := m.Interfaces[number], usbsim.New(m)
	require.NoError(r, r.attach(device))
	names := r.names()
	require.Len(r, names, int(i.MaxSlotIndex)+1)
	device.Insert(number, int(i.MaxSlotIndex), testcard.New(atr))
	require.Equal(r, pcsc.StatePresent.WithCount(1), r.state(names[i.MaxSlotIndex]))

	// An APDU that is longer than one message needs a reader that can chain.
	takesAPDUs := i.Features&0x60000 != 0 || i.Endpoints < 2 && i.Protocol == 2
	size := min(255, int(i.MaxMessage)-15)
	if i.Features&0x40000 != 0 || !takesAPDUs && protocol == t1 {
		size = 1000
	}
	if isTriBank := m.Vendor == 0x0D46 && m.Product == 0x3010; isTriBank {
		size = 255 // It declares extended APDUs, and does not have them.
	}
	require.NoError(r, testcard.Play(testcard.Script(size, protocol == t0 && !takesAPDUs), r.connectTo(names[i.MaxSlotIndex], protocol).send))
}

func TestNonStandardDescriptors(t *testing.T) {
	const classAt, endpointsAt = 36, 90
	raw := usbsim.New(model(tpdu)).Descriptors()
	assert.True(t, ccid.IsReader(slices.Concat(raw[:classAt], raw[endpointsAt:], raw[classAt:endpointsAt])), "with the class descriptor last")
	assert.False(t, ccid.IsReader(usbsim.New(model(tpdu, func(i *usbsim.Interface) { i.Class = 0xFF })).Descriptors()), "an unknown vendor's class")
	for size := range raw {
		assert.Equal(t, size >= classAt, ccid.IsReader(raw[:size]), size)
	}
	inBubble(t, func(r *rig) {
		assert.ErrorContains(r, r.attach(usbsim.New(model(tpdu, func(i *usbsim.Interface) { i.MaxMessage = 0 }))), "only 0 bytes")
		assert.ErrorContains(r, r.attach(usbsim.New(model(tpdu, func(i *usbsim.Interface) { i.Endpoints = 1 }))), "no bulk endpoints")
	})
}

func TestIdenticalReadersHaveDistinctLastingNames(t *testing.T) {
	inBubble(t, func(r *rig) {
		first, _ := r.plug(model(tpdu), testcard.OnlyT0, usbsim.Faults{})
		_, secondCard := r.plug(model(tpdu), testcard.FastT1, usbsim.Faults{})
		assert.Equal(r, []string{firstReader, "Maker Reader 01 00"}, r.names())
		assert.Equal(r, t0, r.connect().protocol)
		first.Unplug()
		synctest.Wait()
		assert.Equal(r, []string{"Maker Reader 01 00"}, r.names())
		r.connectTo("Maker Reader 01 00", t1).checkEcho(1)
		assert.Len(r, secondCard.Seen(), 1)
	})
}

func TestNames(t *testing.T) {
	for want, texts := range map[string][3]string{
		"Maker Reader (A1) 00 00":          {"Maker ", "Reader\x00\n", "A1"},
		"ACS ACR122U 00 00":                {"acs", "ACS ACR122U"},
		"CCID Reader 1234:5678 00 00":      {},
		strings.Repeat("é", 60) + " 00 00": {"", strings.Repeat("é", 100)},
	} {
		inBubble(t, func(r *rig) {
			m := model(tpdu)
			m.ManufacturerName, m.ProductName, m.Serial = texts[0], texts[1], texts[2]
			require.NoError(r, r.attach(usbsim.New(m)))
			assert.Equal(r, []string{want}, r.names())
		})
	}
}

func TestACompositeDeviceWithSeveralReaders(t *testing.T) {
	inBubble(t, func(r *rig) {
		m := model(tpdu, func(i *usbsim.Interface) { i.MaxSlotIndex = 1 })
		m.Interfaces = append(m.Interfaces, usbsim.Interface{}, model(extended).Interfaces[0])
		device, card := usbsim.New(m), testcard.New(testcard.FastT1)
		device.Insert(2, 0, card)
		require.NoError(r, r.attach(device))
		assert.Equal(r, []string{firstReader, "Maker Reader 00 01", "Maker Reader 01 00"}, r.names())
		r.connectTo("Maker Reader 01 00", t1).checkEcho(1)
	})
}

func TestAReaderThatCannotBeClaimedIsNamedAndOthersWork(t *testing.T) {
	inBubble(t, func(r *rig) {
		busy := usbsim.New(model(shortAPDU))
		busy.SetFaults(usbsim.Faults{Claim: fmt.Errorf("the kernel's pn533_usb driver holds it")})
		assert.ErrorContains(r, r.attach(busy), `"Maker Reader" (1234:5678): the kernel's pn533_usb`)
		r.plug(model(tpdu), testcard.FastT1, usbsim.Faults{})
		r.connect().checkEcho(1)
	})
}
