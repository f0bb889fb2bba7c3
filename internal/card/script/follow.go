package script

import (
	"bytes"
	"slices"

	"cardbridge/internal/card/secrets"
	"cardbridge/iso7816"
)

const (
	sw1MoreData, sw1WrongLe      = 0x61, 0x6C
	sw1UnknownINS, sw1UnknownCLA = 0x6D, 0x6E
	insGetResponse               = 0xC0
	// maxExchanges is enough for 64 kB. The limit stops a card that answers 61xx forever.
	maxExchanges = 300
)

// Exchange sends the APDU of steps[0], and returns the response and the number of exchanges that
// it took. If follow is set, it also fetches the data that 61xx announces, and repeats the command
// with the Le that 6Cxx gives. It leaves either to steps[1] if that step does it, as in a log.
func Exchange(send func([]byte) ([]byte, error), steps []Step, follow bool) (whole []byte, exchanges int, err error) {
	command := steps[0].APDU
	var next []byte
	if len(steps) > 1 && len(steps[1].APDU) >= headerSize {
		next = steps[1].APDU
	}
	// The response to a card's native command has no status word, and may end in any two bytes.
	follow = follow && isAPDU(command)
	ownClass, fetchClass := command[0], getResponseClass(command[0])
	for corrected, fetching := false, false; ; {
		response, err := send(command)
		exchanges++
		var further []byte
		end := len(response) - 2
		switch more := err == nil && follow && end >= 0 && exchanges < maxExchanges; {
		case more && response[end] == sw1MoreData && (next == nil || next[1] != insGetResponse):
			further, corrected, fetching = []byte{fetchClass, insGetResponse, 0, 0, response[end+1]}, false, true
			whole = append(whole, response[:end]...)
		case more && fetching && fetchClass != ownClass && (response[end] == sw1UnknownINS || response[end] == sw1UnknownCLA):
			// Bank cards and SIMs want GET RESPONSE in the standard class, and some others in the command's own.
			further, fetchClass = slices.Concat([]byte{ownClass}, command[1:]), ownClass
		case more && response[end] == sw1WrongLe && !corrected:
			if further, corrected = withLe(command, response[end+1]), true; bytes.Equal(further, next) {
				further = nil
			}
		}
		if further == nil {
			return append(whole, response...), exchanges, err
		}
		command = further
	}
}

// Answer is like [Exchange], but also sends the steps that complete the first one's response, as a
// log's own GET RESPONSEs do, and joins the parts. taken is the number of steps that it has sent.
func Answer(send func([]byte) ([]byte, error), steps []Step, follow bool) (whole []byte, exchanges, taken int, err error) {
	for {
		response, count, err := Exchange(send, steps[taken:], follow)
		exchanges, taken = exchanges+count, taken+1
		if err != nil || taken == len(steps) || !completes(steps[taken].APDU, steps[taken-1].APDU, response) {
			return append(whole, response...), exchanges, taken, err
		}
		whole = append(whole, response[:len(response)-2]...)
	}
}

// completes reports whether next is the command that the response's status asks for.
func completes(next, command, response []byte) bool {
	end := len(response) - 2
	if end < 0 || !isAPDU(command) || len(next) < headerSize {
		return false
	}
	return response[end] == sw1MoreData && IsGetResponse(next) ||
		response[end] == sw1WrongLe && bytes.Equal(next, withLe(command, response[end+1]))
}

// IsGetResponse reports whether the command fetches more of the last response.
func IsGetResponse(command []byte) bool {
	return len(command) >= headerSize && command[1] == insGetResponse
}

// withLe returns the command with another Le. It returns nil for a command that has no Le, and for
// one with a PIN or a key, since sending that twice could cost two tries.
func withLe(apdu []byte, le byte) []byte {
	command, err := iso7816.ParseCommand(apdu)
	if err != nil || command.Ne == 0 || len(command.Data) > 0 && secrets.InCommand(apdu) {
		return nil
	}
	apdu = slices.Clone(apdu)
	apdu[len(apdu)-1] = le
	if extended := len(apdu) > headerSize+1 && apdu[headerSize] == 0; extended {
		apdu[len(apdu)-2] = 0
		if le == 0 { // 6C00 asks for 256 bytes.
			apdu[len(apdu)-2] = 1
		}
	}
	return apdu
}

// getResponseClass returns the class byte for GET RESPONSE after a command of this class. It
// keeps the logical channel (ISO/IEC 7816-4, 5.4.1). GSM's class A0 and the readers' class FF
// stay as they are.
func getResponseClass(class byte) byte {
	switch {
	case class == 0xA0, class == 0xFF:
		return class
	case class&0x40 != 0:
		return class & 0x4F
	}
	return class & 0x03
}
