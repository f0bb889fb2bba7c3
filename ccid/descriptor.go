package ccid

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"cardbridge/pcsc"
)

// These numbers are from USB 2.0, 9.6, and CCID, 5.1.
const (
	deviceDescriptorSize = 18
	classDescriptorSize  = 54

	typeConfiguration = 2
	typeInterface     = 4
	typeEndpoint      = 5

	classCCID   = 0x0B
	classVendor = 0xFF

	protocolICCDA = 1
	protocolICCDB = 2

	directionIn       = 0x80
	endpointBulk      = 2
	endpointInterrupt = 3
)

// These are bits of the class descriptor's dwFeatures.
const (
	autoActivation  = 0x00004
	autoVoltage     = 0x00008
	autoBaudRate    = 0x00020
	autoNegotiation = 0x00040
	autoPPS         = 0x00080
	autoIFSD        = 0x00400
)

type exchangeLevel int

const (
	characterLevel exchangeLevel = iota
	tpduLevel
	shortAPDULevel
	extendedAPDULevel
)

// vendorClassReaders lists the readers that speak CCID but declare a vendor-specific class, as
// product IDs by vendor ID. Most are older than the CCID class.
var vendorClassReaders = map[uint16][]uint16{
	0x046A: {0x003E},
	0x04E6: {0x5111, 0x511A, 0x5120, 0x5121, 0x512B, 0x512C, 0x5291, 0x5292, 0xE003},
	0x076B: {0x532A, 0x5340},
	0x08E6: {0x1359, 0x2202, 0xACE0},
	0x0973: {0x0003},
	0x09BE: {0x0002},
	0x0C4B: {0x0300, 0x0500},
	0x1A74: {0x6354, 0x6356},
	0x1DB2: {0x0600, 0x0604},
	0x413C: {0x2100},
}

type endpoint struct {
	address    uint8 // zero for none
	packetSize int
}

// descriptor describes one CCID interface.
type descriptor struct {
	vendor, product, release uint16
	stringIndices            [4]uint8 // manufacturer, product, serial number, interface
	number, class, transport uint8
	in, out, interrupt       endpoint
	classDescriptor          []byte

	slots                          int
	voltages, pinSupport, lcd      uint16
	protocols                      pcsc.Protocol
	clockKHz, dataRate, maxRate    uint32
	rateCount, maxIFSD, maxPayload int
	features                       uint32
	level                          exchangeLevel

	quirks
}

func (d *descriptor) has(features uint32) bool { return d.features&features != 0 }

// usesControlPipe reports whether the device lacks bulk endpoints. The declared protocol cannot be
// trusted for this, because one ordinary reader claims to be an ICCD.
func (d *descriptor) usesControlPipe() bool { return d.in.address == 0 || d.out.address == 0 }

// parseDescriptors returns the usable CCID interfaces. The error names each CCID interface whose
// descriptor is unusable, or that must not be driven.
func parseDescriptors(raw []byte) (found []*descriptor, err error) {
	if len(raw) < deviceDescriptorSize {
		return nil, nil
	}
	device := descriptor{
		vendor: binary.LittleEndian.Uint16(raw[8:]), product: binary.LittleEndian.Uint16(raw[10:]), release: binary.LittleEndian.Uint16(raw[12:]),
		stringIndices: [4]uint8{raw[14], raw[15], raw[16]},
	}
	for _, d := range parseInterfaces(device, raw[deviceDescriptorSize:]) {
		known := d.class == classVendor && d.classDescriptor != nil && slices.Contains(vendorClassReaders[d.vendor], d.product)
		if d.class != classCCID && !known {
			continue
		}
		if failure := d.decode(); failure != nil {
			err = errors.Join(err, fmt.Errorf("interface %d of %04x:%04x %w; pcscd with its maker's driver may know it", d.number, d.vendor, d.product, failure))
		} else if d.applyWorkarounds(); d.refusal != "" {
			err = errors.Join(err, fmt.Errorf("reader %04x:%04x %s", d.vendor, d.product, d.refusal))
		} else {
			found = append(found, d)
		}
	}
	return found, err
}

func parseInterfaces(device descriptor, raw []byte) (all []*descriptor) {
	current := &descriptor{}
	for ; len(raw) >= 2 && raw[0] >= 2 && int(raw[0]) <= len(raw); raw = raw[raw[0]:] {
		switch item := raw[:raw[0]]; {
		case item[1] == typeInterface && len(item) >= 9:
			current = new(device)
			current.number, current.class, current.transport, current.stringIndices[3] = item[2], item[5], item[7], item[8]
			if alternate := item[3]; alternate == 0 {
				all = append(all, current)
			}
		case item[1] == typeEndpoint && len(item) >= 7:
			current.addEndpoint(endpoint{item[2], int(binary.LittleEndian.Uint16(item[4:]) & 0x7FF)}, item[3]&3)
		case len(item) == classDescriptorSize && item[1] != typeConfiguration:
			// The class descriptor is recognised by its size, because older readers give it a
			// vendor-specific type or put it after the endpoints.
			current.classDescriptor = item
		}
	}
	return all
}

func (d *descriptor) addEndpoint(e endpoint, kind uint8) {
	switch in := e.address&directionIn != 0; {
	case e.packetSize == 0:
	case kind == endpointBulk && in:
		d.in = e
	case kind == endpointBulk:
		d.out = e
	case kind == endpointInterrupt && in:
		d.interrupt = e
	}
}

func (d *descriptor) decode() error {
	// A message must have room for a header and a T=1 block with the default 32 bytes and a CRC.
	const smallestMessage = headerSize + 37
	c := d.classDescriptor
	if c == nil {
		return errors.New("has no CCID descriptor")
	}
	word := func(at int) uint32 { return binary.LittleEndian.Uint32(c[at:]) }
	d.slots, d.voltages, d.protocols = int(c[4])+1, uint16(c[5]), pcsc.Protocol(word(6)&3)
	d.clockKHz, d.dataRate, d.maxRate, d.rateCount = word(10), word(19), word(23), int(c[27])
	d.maxIFSD, d.features = int(min(word(28), maxBlockData)), word(40)
	d.maxPayload = int(min(word(44), headerSize+pcsc.MaxPayload)) - headerSize
	d.lcd, d.pinSupport = binary.LittleEndian.Uint16(c[50:]), uint16(c[52])
	if d.protocols == 0 {
		// One reader sends this field in the wrong byte order, so that it seems to offer no
		// protocol.
		d.protocols = pcsc.ProtocolT0 | pcsc.ProtocolT1
	}
	switch {
	case d.has(0x40000), d.usesControlPipe() && d.transport == protocolICCDB:
		// ICCD version B always exchanges APDUs, and chains them whatever level it declares.
		d.level = extendedAPDULevel
	case d.has(0x20000):
		d.level = shortAPDULevel
	case d.has(0x10000):
		d.level = tpduLevel
	}
	switch {
	case word(44) < smallestMessage:
		return fmt.Errorf("takes messages of only %d bytes", word(44))
	case !d.usesControlPipe():
		return nil
	case d.transport != protocolICCDA && d.transport != protocolICCDB:
		return errors.New("has no bulk endpoints")
	}
	// An ICCD is a reader and a card in one, so it has one slot and nothing to negotiate.
	d.slots, d.features = 1, d.features|autoNegotiation|autoVoltage
	d.maxPayload = min(d.maxPayload, maxControlData)
	return nil
}
