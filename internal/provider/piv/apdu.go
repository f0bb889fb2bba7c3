package piv

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"cardbridge/iso7816"
	"cardbridge/pcsc"
)

// status is a status word. As an error, it is a command that the card refused.
type status uint16

const (
	statusOK          status = 0x9000
	statusNotAllowed  status = 0x6982
	statusBlocked     status = 0x6983
	statusConditions  status = 0x6985
	statusWrongData   status = 0x6A80
	statusNotFound    status = 0x6A82
	statusNoReference status = 0x6A88

	sw1MoreData = 0x61
	sw1WrongLe  = 0x6C
)

func (s status) sw1() byte { return byte(s >> 8) }
func (s status) sw2() byte { return byte(s) }

func (s status) Error() string {
	return fmt.Sprintf("the card answered %04X (%s)", uint16(s), iso7816.ExplainStatus(s.sw1(), s.sw2()))
}

const (
	insVerify       = 0x20
	insAuthenticate = 0x87
	insSelect       = 0xA4
	insGetResponse  = 0xC0
	insGetData      = 0xCB

	claChained   = 0x10
	maxShortData = 255

	// maxAnswer is several times the 1,856 bytes that part 1, appendix A recommends as the limit
	// for a certificate.
	maxAnswer = 16 << 10
	// maxParts lets a card give the longest answer 32 bytes at a time.
	maxParts = maxAnswer / 32
)

var errLongAnswer = errors.New("the card's answer is too long")

// transmit sends one APDU exactly once.
func (c *card) transmit(ctx context.Context, apdu []byte) ([]byte, status, error) {
	if err := ctx.Err(); err != nil {
		return nil, 0, err
	}
	response, err := c.Transmit(ctx, c.protocol, apdu)
	if err != nil {
		return nil, 0, err
	}
	return splitResponse(response)
}

func splitResponse(response []byte) ([]byte, status, error) {
	end := len(response) - 2
	if end < 0 {
		return nil, 0, errors.New("the card's answer has no status word")
	}
	return response[:end], status(binary.BigEndian.Uint16(response[end:])), nil
}

// call sends a command that returns data, in short APDUs, and collects the whole answer. It may
// send an APDU twice, so it must never be given a PIN.
func (c *card) call(ctx context.Context, instruction, p1, p2 byte, data []byte) ([]byte, status, error) {
	for ; len(data) > maxShortData; data = data[maxShortData:] {
		link := append([]byte{claChained, instruction, p1, p2, maxShortData}, data[:maxShortData]...)
		if _, sw, err := c.transmit(ctx, link); err != nil || sw != statusOK {
			return nil, sw, err
		}
	}
	apdu := []byte{0, instruction, p1, p2}
	if len(data) > 0 {
		apdu = append(append(apdu, byte(len(data))), data...)
	}
	// A T=0 command carries either data or Le, and never both (ISO/IEC 7816-3, 12.2).
	hasLe := len(data) == 0 || c.protocol != pcsc.ProtocolT0
	if hasLe {
		apdu = append(apdu, 0)
	}
	var answer []byte
	for range maxParts {
		part, sw, err := c.transmit(ctx, apdu)
		if err == nil && sw.sw1() == sw1WrongLe && hasLe {
			apdu[len(apdu)-1] = sw.sw2()
			part, sw, err = c.transmit(ctx, apdu)
		}
		switch {
		case err != nil:
			return nil, 0, err
		case len(answer)+len(part) > maxAnswer:
			return nil, 0, errLongAnswer
		}
		if answer = append(answer, part...); sw.sw1() != sw1MoreData {
			return answer, sw, nil
		}
		apdu, hasLe = []byte{0, insGetResponse, 0, 0, sw.sw2()}, true
	}
	return nil, 0, errLongAnswer
}
