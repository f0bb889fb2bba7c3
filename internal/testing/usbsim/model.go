// Package usbsim is a simulated USB CCID reader or ICCD token. It takes on any
// descriptor, holds sim cards, and can be made to fail. A [Device] is a ccid.Device.
//
// It is strict. A card answers only at the agreed voltage, protocol and speed, and anything that
// could break a real device is recorded in [Device.Violations].
package usbsim

import (
	"cmp"
	"encoding/binary"
	"unicode/utf16"
)

// Model holds the contents of a device's descriptors.
type Model struct {
	Vendor, Product                       uint16
	ManufacturerName, ProductName, Serial string
	// Firmware is bcdDevice. Zero stands for 1.00.
	Firmware uint16
	Defects  Defects
	// Interfaces are numbered from zero. One with no Class stands for a function that is not a
	// reader.
	Interfaces []Interface
}

// Interface is a CCID interface, in the terms of its class descriptor.
type Interface struct {
	Class, Protocol uint8
	// Endpoints is 3 (bulk and interrupt), 2 (bulk only), 1 (interrupt only) or 0.
	Endpoints int

	MaxSlotIndex, VoltageSupport, PINSupport                        uint8
	Protocols, ClockKHz, MaxDataRate, MaxIFSD, Features, MaxMessage uint32
}

const (
	packetSize          = 64
	interruptPacketSize = 8

	featureAutoActivation  = 0x00004
	featureAutoVoltage     = 0x00008
	featureAutoNegotiation = 0x00040
	featureAutoPPS         = 0x00080
	featureAutoIFSD        = 0x00400
	featureTPDU            = 0x10000
	featureShortAPDU       = 0x20000
	featureExtendedAPDU    = 0x40000
)

func (i Interface) has(features uint32) bool { return i.Features&features != 0 }
func (i Interface) hasBulk() bool            { return i.Endpoints >= 2 }

// chains reports whether the interface chains long APDUs. ICCD version B tokens always do.
func (i Interface) chains() bool {
	return i.has(featureExtendedAPDU) || !i.hasBulk() && i.Protocol == 2
}

func (i Interface) exchangesAPDUs() bool { return i.has(featureShortAPDU) || i.chains() }

// Each interface has two endpoint numbers: one for bulk both ways, then the interrupt.
func bulkEndpoint(number int) uint8      { return uint8(2*number + 1) }
func interruptEndpoint(number int) uint8 { return 0x80 | uint8(2*number+2) }

func (m Model) deviceDescriptor() []byte {
	d := []byte{18, 1, 0x00, 0x02, 0, 0, 0, 64, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1}
	binary.LittleEndian.PutUint16(d[8:], m.Vendor)
	binary.LittleEndian.PutUint16(d[10:], m.Product)
	binary.LittleEndian.PutUint16(d[12:], cmp.Or(m.Firmware, 0x0100))
	for i, text := range m.strings() {
		if text != "" {
			d[14+i] = byte(i + 1)
		}
	}
	return d
}

func (m Model) strings() []string { return []string{m.ManufacturerName, m.ProductName, m.Serial} }

func (m Model) stringDescriptor(index int) []byte {
	units := []uint16{0x0409}
	if index > len(m.strings()) {
		return nil
	} else if index > 0 {
		units = utf16.Encode([]rune(m.strings()[index-1]))
	}
	d := []byte{0, 3}
	for _, unit := range units[:min(len(units), 126)] {
		d = binary.LittleEndian.AppendUint16(d, unit)
	}
	d[0] = byte(len(d))
	return d
}

func (m Model) configuration() []byte {
	d := []byte{9, 2, 0, 0, byte(len(m.Interfaces)), 1, 0, 0x80, 50}
	for number, i := range m.Interfaces {
		if i.Class == 0 {
			d = append(d, 9, 4, byte(number), 0, 0, 0xFE, 0, 0, 0)
			continue
		}
		d = append(append(d, 9, 4, byte(number), 0, byte(i.Endpoints), i.Class, 0, i.Protocol, 0), i.classDescriptor()...)
		if i.hasBulk() {
			d = append(d, 7, 5, bulkEndpoint(number), 2, packetSize, 0, 0, 7, 5, 0x80|bulkEndpoint(number), 2, packetSize, 0, 0)
		}
		if i.Endpoints%2 == 1 {
			d = append(d, 7, 5, interruptEndpoint(number), 3, interruptPacketSize, 0, 16)
		}
	}
	binary.LittleEndian.PutUint16(d[2:], uint16(len(d)))
	return d
}

func (i Interface) classDescriptor() []byte {
	d := make([]byte, 54)
	copy(d, []byte{54, 0x21, 0x10, 0x01, i.MaxSlotIndex, i.VoltageSupport})
	for at, value := range map[int]uint32{
		6: i.Protocols, 10: i.ClockKHz, 14: i.ClockKHz, 19: i.ClockKHz * 1000 / 372, 23: i.MaxDataRate, 28: i.MaxIFSD, 40: i.Features, 44: i.MaxMessage,
	} {
		binary.LittleEndian.PutUint32(d[at:], value)
	}
	d[52], d[53] = i.PINSupport, 1
	return d
}
