package piv

import (
	"context"
	"encoding/binary"

	"cardbridge/internal/provider"
)

// These numbers are from PC/SC Part 10. Every backend takes the feature request in pcsc-lite's
// encoding.
const (
	controlFeatures      = 0x42000000 + 3400
	featureVerifyPIN     = 0x06
	featurePINProperties = 0x0A

	padTimeout     status = 0x6400
	padCancelled   status = 0x6401
	padWrongLength status = 0x6403

	padSeconds = 30
)

// pinPad is a reader's FEATURE_VERIFY_PIN_DIRECT.
type pinPad struct {
	controlCode uint32
	hasDisplay  bool
}

// findPINPad returns nil for a reader with no PIN pad. Many such readers fail the feature request.
func (c *card) findPINPad(ctx context.Context) *pinPad {
	const entrySize = 6
	list, err := c.Control(ctx, controlFeatures, nil)
	codes := map[byte]uint32{}
	for ; err == nil && len(list) >= entrySize && list[1] == entrySize-2; list = list[entrySize:] {
		codes[list[0]] = binary.BigEndian.Uint32(list[2:])
	}
	if codes[featureVerifyPIN] == 0 {
		return nil
	}
	pad := &pinPad{controlCode: codes[featureVerifyPIN]}
	if code := codes[featurePINProperties]; code != 0 {
		properties, err := c.Control(ctx, code, nil)
		pad.hasDisplay = err == nil && len(properties) >= 2 && binary.LittleEndian.Uint16(properties) != 0 // wLcdLayout
	}
	return pad
}

// request returns the PIN_VERIFY structure that has the reader write the PIN over apdu's data.
func (p *pinPad) request(apdu []byte) []byte {
	var messages byte
	if p.hasDisplay {
		messages = 0xFF // the reader's own
	}
	request := []byte{
		padSeconds, padSeconds, // the time before the first key, and after it
		0x82,           // bmFormatString: ASCII, left-justified, at the first byte of the data
		maxPIN,         // bmPINBlockString: a block of eight bytes with no length field
		0x00,           // bmPINLengthFormat
		maxPIN, minPIN, // wPINMaxExtraDigit
		0x02,       // bEntryValidationCondition: the OK key
		messages,   // bNumberMessage
		0x09, 0x04, // wLangId: English, which every reader has
		0x00,             // bMsgIndex
		0x00, 0x00, 0x00, // bTeoPrologue, which the driver fills in
	}
	return append(binary.LittleEndian.AppendUint32(request, uint32(len(apdu))), apdu...)
}

func (c *card) verifyOnPad(ctx context.Context, pad *pinPad, apdu []byte) (status, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	response, err := c.Control(ctx, pad.controlCode, pad.request(apdu))
	if err != nil {
		return 0, err
	}
	_, sw, err := splitResponse(response)
	switch sw {
	case padTimeout, padCancelled:
		err = provider.ErrPadCancelled
	case padWrongLength:
		err = provider.ErrPINFormat
	}
	return sw, err
}
