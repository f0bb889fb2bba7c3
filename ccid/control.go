package ccid

import (
	"context"
	"encoding/binary"
	"fmt"

	"cardbridge/pcsc"
)

// A control code holds a function number, encoded either as pcsc-lite or as Windows does it.
const (
	pcscliteCodes = 0x42000000
	windowsCodes  = 0x00310000

	functionFeatures = 3400
	// These two numbers both mean the vendor escape. Programs written for libccid use the first,
	// and Windows programs the second.
	functionEscape        = 1
	functionWindowsEscape = 3500
	// A feature's function number is its tag plus this offset, as in libccid.
	featureFunctions = 0x330000
)

// Feature tags (PC/SC Part 10).
const (
	featureVerifyPIN     = 0x06
	featureModifyPIN     = 0x07
	featurePINProperties = 0x0A
	featureProperties    = 0x12
	featureEscape        = 0x13
)

func functionOf(code uint32) uint32 {
	switch {
	case code>>24 == pcscliteCodes>>24:
		return code - pcscliteCodes
	case code>>16 == windowsCodes>>16 && code%4 == 0:
		return (code - windowsCodes) / 4
	}
	return 0
}

func (s *slot) offers(feature uint32) bool {
	switch feature {
	case featureVerifyPIN, featureModifyPIN:
		return s.pinSupport&(1<<(feature-featureVerifyPIN)) != 0 && s.level != characterLevel && !s.usesControlPipe()
	case featurePINProperties:
		return s.offers(featureVerifyPIN) || s.offers(featureModifyPIN)
	case featureEscape:
		return s.driver.AllowEscapes != nil && s.driver.AllowEscapes()
	}
	return feature == featureProperties
}

func (s *slot) Control(ctx context.Context, code uint32, data []byte) ([]byte, error) {
	function := functionOf(code)
	switch feature := function - featureFunctions; {
	case function == functionFeatures:
		return s.featureList(), nil
	case function == functionEscape, function == functionWindowsEscape, feature == featureEscape:
		return s.escape(ctx, data)
	case !s.offers(feature):
		return nil, pcsc.ErrUnsupportedFeature
	case feature == featureProperties:
		return s.properties(ctx)
	case feature == featurePINProperties:
		// The fields are the display's layout, the key that confirms a PIN, and a zero for no
		// second timeout.
		return append(binary.LittleEndian.AppendUint16(nil, s.lcd), validationKey, 0), nil
	default:
		return s.enterPIN(ctx, feature, data)
	}
}

func (s *slot) featureList() []byte {
	list := []byte{}
	for feature := range uint32(featureEscape + 1) {
		if s.offers(feature) {
			list = binary.BigEndian.AppendUint32(append(list, byte(feature), 4), pcscliteCodes+featureFunctions+feature)
		}
	}
	return list
}

// properties returns the answer to GET_TLV_PROPERTIES (PC/SC Part 10).
func (s *slot) properties(ctx context.Context) (list []byte, err error) {
	pad, err := s.padRules(ctx)
	if err != nil {
		return nil, err
	}
	add := func(tag, size byte, value uint32) {
		list = append(append(list, tag, size), binary.LittleEndian.AppendUint32(nil, value)[:size]...)
	}
	var extendedData uint32 // zero means short APDUs only
	if s.level != shortAPDULevel && s.protocols&pcsc.ProtocolT1 != 0 {
		extendedData = 65536
	}
	add(0x01, 2, uint32(s.lcd))
	if s.offers(featurePINProperties) {
		add(0x02, 1, validationKey)
	}
	add(0x03, 1, 0) // no second timeout
	add(0x04, 2, uint32(s.lcd&0xFF))
	add(0x05, 2, uint32(s.lcd>>8))
	if pad.longest != 0 {
		add(0x06, 1, uint32(pad.shortest))
		add(0x07, 1, uint32(pad.longest))
	}
	add(0x09, 1, uint32(bitIf(s.offers(featureEscape), 1)))
	add(0x0A, 4, extendedData)
	add(0x0B, 2, uint32(s.vendor))
	add(0x0C, 2, uint32(s.product))
	return list, nil
}

func (s *slot) escape(ctx context.Context, data []byte) ([]byte, error) {
	if !s.offers(featureEscape) {
		return nil, fmt.Errorf(`vendor commands are off until the administrator's policy sets "vendorEscapes": %w`, pcsc.ErrUnsupportedFeature)
	}
	if err := s.checkFits(data); err != nil {
		return nil, err
	}
	return s.vendorCommand(ctx, data...)
}

// vendorCommand sends an escape without asking the policy, which is right for the driver's own.
func (s *slot) vendorCommand(ctx context.Context, data ...byte) ([]byte, error) {
	answer, err := s.exchange(ctx, message{kind: msgEscape, slot: s.number, data: data, timeout: escapeTimeout})
	return answer.data, err
}
