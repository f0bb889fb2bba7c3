package ccid

import (
	"context"
	"errors"
	"fmt"
	"time"

	"cardbridge/iso7816"
	"cardbridge/pcsc"
)

const (
	t0HeaderSize = 5
	t0Null       = 0x60 // the card asks for time
)

// toTPDU maps an APDU to a T=0 command (7816-3, 12.2). A case 4 APDU loses its Le. The caller has
// to handle the resulting 61xx status, and also 6Cxx.
func toTPDU(apdu []byte) ([]byte, error) {
	command, err := iso7816.ParseCommand(apdu)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", err, pcsc.ErrInvalidParameter)
	}
	if len(command.Data) > 255 {
		return nil, fmt.Errorf("T=0 carries 255 data bytes at a time; chain the command, or use ENVELOPE: %w", pcsc.ErrInsufficientBuffer)
	}
	if isStatusByte(command.INS) {
		return nil, fmt.Errorf("T=0 has no instructions 6X and 9X: %w", pcsc.ErrInvalidParameter)
	}
	p3 := len(command.Data)
	if p3 == 0 {
		p3 = min(command.Ne, 256)
	}
	return append([]byte{command.CLA, command.INS, command.P1, command.P2, byte(p3)}, command.Data...), nil
}

func isStatusByte(b byte) bool { return b&0xF0 == 0x60 || b&0xF0 == 0x90 }

func expectedByT0(tpdu []byte) int { return int(tpdu[4]-1) + 1 }

func (s *slot) transmitT0(ctx context.Context, apdu []byte) (response []byte, err error) {
	framedByReader := s.level == tpduLevel && !s.usesControlPipe()
	if len(apdu) == t0HeaderSize+1 && apdu[4] == 0 && !framedByReader {
		apdu = apdu[:t0HeaderSize] // Some programs send an Lc of zero before Le.
	}
	tpdu, err := toTPDU(apdu)
	switch hasLength := len(apdu) > apduHeaderSize; {
	case framedByReader && errors.Is(err, pcsc.ErrInvalidParameter):
		// As on pcscd, a malformed command is for the reader and the card to judge.
		response, err = s.transmitWhole(ctx, apdu)
	case err != nil:
		return nil, err
	case framedByReader && !hasLength:
		// The reader adds P3 to a case 1 command itself. It would read a P3 of zero from us as an
		// Le of 256.
		response, err = s.transmitWhole(ctx, apdu)
	case s.level == tpduLevel, s.usesControlPipe():
		response, err = s.transmitWhole(ctx, tpdu)
	default:
		response, err = s.followProcedure(ctx, tpdu, hasLength)
	}
	if err == nil && len(response) < 2 {
		err = exchangeFailed("the card's answer has no status word")
	}
	if err != nil && !errors.Is(err, pcsc.ErrInsufficientBuffer) && (!framedByReader || !isRejection(err)) {
		return nil, s.deactivate(ctx, err)
	}
	return response, err
}

// followProcedure obeys the card's procedure bytes (7816-3, 10.3.3).
func (s *slot) followProcedure(ctx context.Context, tpdu []byte, hasLength bool) (response []byte, err error) {
	instruction, send, unsent, expected := tpdu[1], tpdu[:t0HeaderSize], tpdu[t0HeaderSize:], 0
	if len(unsent) == 0 && hasLength {
		// A P3 of zero means 256 bytes, except in case 1, where it means no data.
		expected = expectedByT0(tpdu)
	}
	for started, incoming := time.Now(), 0; time.Since(started) < maxCommandTime; {
		received, err := s.exchangeCharacters(ctx, send, incoming+1, 0)
		if err != nil {
			return nil, err
		}
		procedure, allowed := received[incoming], 0
		response = append(response, received[:incoming]...)
		switch {
		case procedure == t0Null:
		case isStatusByte(procedure):
			sw2, err := s.exchangeCharacters(ctx, nil, 1, 0)
			return append(append(response, procedure), sw2...), err
		case procedure == instruction:
			allowed = 256
		case procedure == ^instruction:
			allowed = 1
		default:
			return nil, fmt.Errorf("the card sent %02X, which is no procedure byte: %w", procedure, errNoisyLine)
		}
		send = unsent[:min(allowed, len(unsent))]
		unsent, incoming = unsent[len(send):], min(allowed, expected-len(response))
	}
	return nil, errReaderTimeout
}
