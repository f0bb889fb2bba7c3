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
	// bEntryValidationCondition: a full PIN, the validation key, and a timeout have a bit each.
	validationKey = 2
	allConditions = 7

	defaultMessages = 0xFF

	// entryPatience is for a person at the pad, beyond any timeout that the caller sets.
	entryPatience = 90 * time.Second
)

// securePrefix turns Part 10's PIN_VERIFY or PIN_MODIFY structure into the start of
// CCID's (6.1.11), up to the T=1 prologue, and returns the APDU apart.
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
	if feature == featureModifyPIN { // CCID leaves out the indices of messages that are not shown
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
	// Some pads crash on a condition that CCID does not define. Programs do send them.
	if request = slices.Clone(request); request[conditionAt] == 0 || request[conditionAt] > allConditions {
		request[conditionAt] = validationKey
	}
	// It also has no second timeout.
	return slices.Concat([]byte{byte(feature - featureVerifyPIN), request[0]}, request[2:end]), request[apduAt:], nil
}

// enterPIN has the reader take the PIN on its own pad, and put it into the command.
func (s *slot) enterPIN(ctx context.Context, feature uint32, request []byte) (response []byte, err error) {
	prefix, apdu, err := securePrefix(feature, request)
	switch {
	case err != nil:
		return nil, err
	case !s.present.Load():
		return nil, pcsc.ErrNoSmartcard
	case !s.isPowered() || s.protocol == 0:
		return nil, pcsc.ErrUnpoweredCard
	case s.t1 != nil && len(apdu) > min(s.t1.ifsc, s.t1.room):
		return nil, fmt.Errorf("a PIN command must fit in one block: %w", pcsc.ErrInsufficientBuffer)
	}
	if err := s.checkFits(slices.Concat(prefix, make([]byte, prologueSize), apdu)); err != nil {
		return nil, err
	}
	secure := func(ctx context.Context, block []byte, _ byte) ([]byte, error) {
		patience := entryPatience + time.Duration(request[0])*time.Second
		answer, err := s.toCard(ctx, message{kind: msgSecure, data: slices.Concat(prefix, block[:prologueSize], apdu), patience: patience})
		return answer.data, err
	}
	if s.t1 != nil {
		response, err = s.transmitT1(ctx, apdu, secure)
	} else {
		response, err = secure(ctx, make([]byte, prologueSize), 0)
	}
	// Part 10 gives these two as status words.
	switch {
	case errors.Is(err, pinTimeout):
		return []byte{0x64, 0x00}, nil
	case errors.Is(err, pinCancelled):
		return []byte{0x64, 0x01}, nil
	}
	return response, err
}
