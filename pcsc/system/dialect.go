package system

import (
	"encoding/binary"
	"unicode/utf16"

	"cardbridge/pcsc"
)

// dialect holds one platform's symbol names, constants and sizes. Every dialect is compiled on
// every platform, so that it can be tested anywhere.
type dialect struct {
	behaviour traits

	suffixes   map[string]string // appended to symbol names
	charSize   int               // 1 for bytes, 2 for UTF-16
	packed     bool              // structures have no padding
	atrSize    int
	maxReceive int

	rawProtocol      uint32
	directNegotiates bool // a direct connection negotiates a protocol if it is offered one
	featureRequest   uint32
	failure          func(result uint32) error
	cardState        func(native uint32, active pcsc.Protocol) pcsc.CardState
}

// The request for a reader's features (PC/SC Part 10), in both encodings.
const (
	featureRequestUnix    = 0x42000000 + 3400
	featureRequestWindows = 0x00310000 + 4*3400
)

func (d *dialect) traits() *traits { return &d.behaviour }

func (d *dialect) check(result uint32) error {
	if result == 0 {
		return nil
	}
	return d.failure(result)
}

// controlCode translates the feature request to the platform's encoding. It is the only code that
// all drivers share. Its answer lists the driver's own codes, so all other codes must pass
// unchanged.
func (d *dialect) controlCode(code uint32) uint32 {
	if code == featureRequestUnix || code == featureRequestWindows {
		return d.featureRequest
	}
	return code
}

func (d *dialect) preference(mode pcsc.ShareMode, preferred pcsc.Protocol) uint32 {
	if mode == pcsc.ShareDirect && d.directNegotiates {
		return 0
	}
	return d.nativeProtocol(preferred)
}

func (d *dialect) nativeProtocol(protocol pcsc.Protocol) uint32 {
	if protocol&pcsc.ProtocolRaw != 0 {
		return uint32(protocol&^pcsc.ProtocolRaw) | d.rawProtocol
	}
	return uint32(protocol)
}

func (d *dialect) protocol(native uint32) pcsc.Protocol {
	if native == d.rawProtocol {
		return pcsc.ProtocolRaw
	}
	return pcsc.Protocol(native)
}

// encode returns a C string.
func (d *dialect) encode(text string) []byte {
	if text += "\x00"; d.charSize == 1 {
		return []byte(text)
	}
	var wide []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		wide = binary.NativeEndian.AppendUint16(wide, unit)
	}
	return wide
}

func (d *dialect) decode(text []byte) string {
	if d.charSize == 1 {
		return string(text)
	}
	units := make([]uint16, len(text)/2)
	for i := range units {
		units[i] = binary.NativeEndian.Uint16(text[2*i:])
	}
	return string(utf16.Decode(units))
}
