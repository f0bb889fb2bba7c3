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
func securePrefix(feature uint32, request []byte) (prefix, apdu []byte, err error) {
	const lengthSize, apduHeader, messageCountAt = 4, 4, 11
	conditionAt, prologueAt := 7, 12
	if feature == featureModifyPIN {
		conditionAt, prologueAt = 10, 17
	}
	apduAt := prologueAt + prologueSize + lengthSize
	if len(request) < apduAt+apduHeader || binary.LittleEndian.Uint32(request[apduAt-lengthSize:]) != uint32(len(request)-apduAt) {
		return nil, nil, fmt.Errorf("the PIN structure is cut short, or its ulDataLength is wrong: %w", pcsc.ErrInvalidParameter)
	}
	end := prologueAt
	if feature == featureModifyPIN { // CCID omits the indices of messages that are not shown.
		switch request[messageCountAt] {
		case 0:
			end -= 2
		case 1, 2:
			end--
		case 3, defaultMessages:
		default:
			return nil, nil, fmt.Errorf("the PIN structure's bNumberMessage must be 0 to 3, or FF: %w", pcsc.ErrInvalidParameter)
		}
	}
	// Some programs send a validation condition that CCID does not define, and some PIN pads crash
	// on it.
	if request = slices.Clone(request); request[conditionAt] == 0 || request[conditionAt] > allConditions {
		request[conditionAt] = validationKey
	}
	// CCID's structure has no second timeout, so request[1] is dropped.
	return slices.Concat([]byte{byte(feature - featureVerifyPIN), request[0]}, request[2:end]), request[apduAt:], nil
}

// enterPIN asks the reader to read the PIN from its own pad and insert it into the command.
func (s *slot) enterPIN(ctx context.Context, feature uint32, request []byte) (response []byte, err error) {
	prefix, apdu, err := securePrefix(feature, request)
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
