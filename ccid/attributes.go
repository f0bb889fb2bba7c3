package ccid

import (
	"context"
	"encoding/binary"

	"cardbridge/pcsc"
)

// GetAttribute answers the common tags of PC/SC Part 3, as pcsc-lite numbers them.
// The resource manager adds those about the card.
func (s *slot) GetAttribute(_ context.Context, tag uint32) ([]byte, error) {
	if text, ok := map[uint32]string{
		0x00010100: s.strings.manufacturer, // VENDOR_NAME
		0x00010101: s.strings.product,      // VENDOR_IFD_TYPE
		0x00010103: s.strings.serial,       // VENDOR_IFD_SERIAL_NO
	}[tag]; ok {
		if text == "" {
			return []byte{}, nil
		}
		return append([]byte(text), 0), nil
	}
	// libccid also answers the tags that pcscd itself asks a driver for.
	if number, ok := map[uint32]byte{
		0x0FAC: bitIf(s.slots == 1, 1), // SLOT_THREAD_SAFE
		0x0FAD: 1,                      // THREAD_SAFE
		0x0FAE: byte(s.slots),          // SLOTS_NUMBER
	}[tag]; ok {
		return []byte{number}, nil
	}
	const channelID, usbChannel = 0x00020110, 0x0020
	if device, ok := s.device.(Addresser); ok && tag == channelID {
		bus, address := device.Address()
		return binary.LittleEndian.AppendUint16([]byte{address, bus}, usbChannel), nil
	}
	if number, ok := map[uint32]uint32{
		0x00010102: uint32(s.release) << 16, // VENDOR_IFD_VERSION
		0x00030120: uint32(s.protocols),     // ASYNC_PROTOCOL_TYPES
		0x00030121: s.clockKHz,              // DEFAULT_CLK
		0x00030123: s.dataRate,              // DEFAULT_DATA_RATE
		0x00030124: s.maxRate,               // MAX_DATA_RATE
		0x00030125: uint32(s.maxIFSD),       // MAX_IFSD
		0x0007A007: uint32(s.maxPayload),    // MAXINPUT
	}[tag]; ok {
		return binary.LittleEndian.AppendUint32(nil, number), nil
	}
	return nil, pcsc.ErrUnsupportedFeature
}

// SetAttribute always fails, because CCID defines no attribute that can be set.
func (s *slot) SetAttribute(context.Context, uint32, []byte) error { return pcsc.ErrUnsupportedFeature }
