package secrets

import (
	"encoding/binary"
	"slices"
)

// Outcome is a card's verdict on a PIN, or on the PUK that unblocks one.
type Outcome int

// These are the outcomes. NoPIN means that the command checked no PIN, or that the answer says
// nothing about it.
const (
	NoPIN Outcome = iota
	PINAccepted
	PINWrong
	PINBlocked
	PUKWrong
	PUKBlocked
)

const insVerify, insResetRetryCounter = 0x20, 0x2C

// pseudoAPDU is PC/SC Part 10's way to reach a PIN pad without control().
const pseudoAPDU = "\xFF\xC2\x01"

// pinInstructions make the card compare a PIN or a PUK: VERIFY, CHANGE REFERENCE DATA,
// DISABLE and ENABLE VERIFICATION REQUIREMENT, and RESET RETRY COUNTER (ISO/IEC 7816-4, 11.5).
var pinInstructions = []byte{insVerify, 0x21, 0x24, 0x26, 0x28, insResetRetryCounter}

// PINOutcome returns what an exchange shows about a PIN. A VERIFY with no data uses up no try, but
// its success still shows that the card is unlocked, by an earlier PIN or by the card's own sensor.
func PINOutcome(command, response []byte) Outcome {
	switch {
	case len(command) < header:
		return NoPIN
	case len(command) <= header+1 || len(command) == header+3 && command[header] == 0:
		// The command has no data. A VERIFY with P1 = FF logs out, so only P1 = 00 counts.
		if verifies := command[1]&^1 == insVerify && command[2] == 0; verifies && outcomeOf(insVerify, response) == PINAccepted {
			return PINAccepted
		}
		return NoPIN
	case string(command[:3]) == pseudoAPDU:
		return PINPadOutcome(command, response)
	case command[0] == classReader:
		return NoPIN
	}
	return outcomeOf(command[1], response)
}

// PINPadOutcome is like PINOutcome, for a control call whose data is a PIN_VERIFY or PIN_MODIFY
// structure (PC/SC Part 10). It recognises the call by that structure, because control codes differ
// between readers.
func PINPadOutcome(request, answer []byte) Outcome {
	if command := PINPadCommand(request); command != nil {
		return outcomeOf(command[1], answer)
	}
	return NoPIN
}

// PINPadCommand returns the command in such a structure, or in a pseudo-APDU that holds one. It
// returns nil for anything else.
func PINPadCommand(request []byte) []byte {
	const verifyAPDUAt, modifyAPDUAt, lengthSize = 19, 24, 4
	if len(request) > header+1 && string(request[:3]) == pseudoAPDU {
		request = request[header+1:]
	}
	for _, at := range []int{verifyAPDUAt, modifyAPDUAt} {
		if len(request) >= at+header && binary.LittleEndian.Uint32(request[at-lengthSize:]) == uint32(len(request)-at) {
			return request[at:]
		}
	}
	return nil
}

func outcomeOf(instruction byte, response []byte) Outcome {
	if len(response) < 2 || !slices.Contains(pinInstructions, instruction) {
		return NoPIN
	}
	status, puk := binary.BigEndian.Uint16(response[len(response)-2:]), instruction == insResetRetryCounter
	// The 98xx status words come from SIM cards. An OpenPGP card answers a wrong PIN with 6982.
	blocked := status == 0x63C0 || status == 0x6983 || status == 0x9840
	wrong := status&0xFFF0 == 0x63C0 || status == 0x6300 || status == 0x9804 || status == 0x6982 && !puk
	switch {
	case blocked && puk:
		return PUKBlocked
	case blocked:
		return PINBlocked
	case wrong && puk:
		return PUKWrong
	case wrong:
		return PINWrong
	case !puk && (status == 0x9000 || status>>8 == 0x61):
		return PINAccepted
	}
	return NoPIN
}

var (
	// authenticationInstructions prove possession of a key without sending it: GENERAL
	// AUTHENTICATE, INTERNAL AUTHENTICATE, and a YubiKey's OATH VALIDATE.
	authenticationInstructions = []byte{0x86, 0x87, 0x88, 0xA3}
	// desfireAuthentications start an authentication, in a native or a wrapped command.
	desfireAuthentications = []byte{0x0A, 0x1A, 0xAA, 0x71, 0x77}
)

// Authenticates reports whether a command may unlock something on the card, with a PIN or a key. In
// doubt, it returns true.
func Authenticates(command []byte) bool {
	const desfireWrapped, proxNative, secureMessaging = 0x90, 0xDE, 0x0C
	if len(command) < 2 {
		return false
	}
	class, instruction := command[0], command[1]
	switch {
	case InCommand(command), slices.Contains(authenticationInstructions, instruction), slices.Contains(desfireAuthentications, class):
		return true
	case class == classReader:
		return instruction == proxNative && len(command) > header+1 && slices.Contains(desfireAuthentications, command[header+1])
	case class == desfireWrapped:
		return slices.Contains(desfireAuthentications, instruction)
	}
	// Secure messaging implies an earlier authentication.
	return class&0x60 == 0 && class&secureMessaging != 0
}
