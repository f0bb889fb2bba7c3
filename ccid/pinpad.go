package ccid

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"cardbridge/pcsc"
)

const (
	// bEntryValidationCondition says what ends the PIN entry. It has one bit each for reaching the
	// maximum length, pressing the validation key, and a timeout.
	validationKey = 2
	allConditions = 7

	defaultMessages = 0xFF

	// pinEntryTimeout is the time that a person gets at the PIN pad, on top of any timeout that the
	// caller sets.
	pinEntryTimeout = 90 * time.Second
)

// securePrefix converts a PIN_VERIFY or PIN_MODIFY structure of PC/SC Part 10 to CCID's format
// (6.1.11). It returns the part that comes before the T=1 prologue and, separately, the APDU.
func (pad padRules) securePrefix(feature uint32, request []byte) (prefix, apdu []byte, err error) {
	const lengthSize, pinLengthsAt, indicesAt = 4, 5, 14
	conditionAt, prologueAt, acceptedMessages := 7, 12, pad.verifyMessages
	if feature == featureModifyPIN {
		conditionAt, prologueAt, acceptedMessages = 10, 17, pad.modifyMessages
	}
	apduAt := prologueAt + prologueSize + lengthSize
	if len(request) < apduAt+apduHeaderSize || binary.LittleEndian.Uint32(request[apduAt-lengthSize:]) != uint32(len(request)-apduAt) {
		return nil, nil, fmt.Errorf("the PIN structure is cut short, or its ulDataLength is wrong: %w", pcsc.ErrInvalidParameter)
	}
	request = slices.Clone(request)
	condition, messages := &request[conditionAt], &request[conditionAt+1]
	if feature == featureModifyPIN && *messages > 3 && *messages != defaultMessages {
		return nil, nil, fmt.Errorf("the PIN structure's bNumberMessage must be 0 to 3, or FF: %w", pcsc.ErrInvalidParameter)
	}
	if acceptedMessages != nil {
		*messages = acceptedMessages(*messages)
	}
	if pad.conditions != 0 {
		*condition &= pad.conditions
	}
	// Some programs send a validation condition that CCID does not define, and some PIN pads crash
	// on it.
	if *condition == 0 || *condition > allConditions {
		*condition = validationKey
	}
	end := prologueAt
	switch {
	case feature == featureVerifyPIN:
		if pad.swapsLengths {
			slices.Reverse(request[pinLengthsAt : pinLengthsAt+2])
		}
	case pad.allIndices:
		if *messages == 0 {
			clear(request[indicesAt:prologueAt])
		}
	case *messages == 0: // CCID omits the indices of messages that are not shown.
		end -= 2
	case *messages < 3:
		end--
	}
	// CCID's structure has no second timeout, so request[1] is dropped.
	return slices.Concat([]byte{byte(feature - featureVerifyPIN), request[0]}, request[2:end]), request[apduAt:], nil
}

// enterPIN asks the reader to read the PIN from its own pad and insert it into the command.
func (s *slot) enterPIN(ctx context.Context, feature uint32, request []byte) (response []byte, err error) {
	pad, err := s.padRules(ctx)
	if err != nil {
		return nil, err
	}
	prefix, apdu, err := pad.securePrefix(feature, request)
	switch {
	case err != nil:
		return nil, err
	case !s.present.Load():
		return nil, pcsc.ErrNoSmartcard
	case !s.isPowered() || s.protocol == 0:
		return nil, pcsc.ErrUnpoweredCard
	case s.t1 != nil && len(apdu) > min(s.t1.ifsc, s.t1.maxData):
		return nil, fmt.Errorf("a PIN command must fit in one block: %w", pcsc.ErrInsufficientBuffer)
	}
	if err := s.checkFits(slices.Concat(prefix, make([]byte, prologueSize), apdu)); err != nil {
		return nil, err
	}
	if err := s.preparePad(ctx, feature, request, apdu); err != nil {
		return nil, err
	}
	secure := func(ctx context.Context, block []byte, _ byte) ([]byte, error) {
		timeout := pinEntryTimeout + time.Duration(request[0])*time.Second
		answer, err := s.toCard(ctx, message{kind: msgSecure, data: slices.Concat(prefix, block[:prologueSize], apdu), timeout: timeout})
		return answer.data, err
	}
	if s.t1 != nil {
		response, err = s.transmitT1(ctx, apdu, secure)
	} else {
		response, err = secure(ctx, make([]byte, prologueSize), 0)
	}
	// PC/SC Part 10 reports a timeout and a cancellation as status words.
	switch {
	case errors.Is(err, pinTimeout):
		return []byte{0x64, 0x00}, nil
	case errors.Is(err, pinCancelled):
		return []byte{0x64, 0x01}, nil
	}
	return response, err
}
