// Package fetch knows the commands that fetch the rest of an answer, and the status words that
// invite them.
package fetch

import "bytes"

const (
	insGetResponse = 0xC0
	// insSendRemaining does the same in a YubiKey's OATH applet. With data it is SELECT DATA.
	insSendRemaining = 0xA5

	header = 4
)

// IsCommand reports whether a card could take the command for a request for more. Cards differ
// in whether they look at its parameters, so those count only in a maker's own class. There the
// instruction may mean something else, as it does on a DESFire.
func IsCommand(command []byte) bool {
	if len(command) < header {
		return false
	}
	class, instruction := command[0], command[1]
	noData := len(command) <= header+1 || len(command) == header+3 && command[header] == 0
	standardClass := class&0x70 == 0 || class&0x50 == 0x40 || class == 0xA0 || class == 0xFF
	switch instruction {
	case insGetResponse:
		return standardClass || noData && command[2] == 0 && command[3] == 0 && len(command) > header
	case insSendRemaining:
		return class == 0 && noData
	}
	return false
}

// Announces reports whether a response says that more is waiting: 61xx, or a SIM's 9Fxx or 9Exx.
func Announces(response []byte) bool {
	return len(response) >= 2 && bytes.IndexByte([]byte{0x61, 0x9F, 0x9E}, response[len(response)-2]) >= 0
}

// AnnouncesInside is Announces for a card's response inside a reader's answer to request. Most
// readers add a status word of their own. Only an escape and ENCAPSULATE (FF FE) do not.
func AnnouncesInside(request, answer []byte) bool {
	if inner, wrapped := bytes.CutSuffix(answer, []byte{0x90, 0x00}); wrapped {
		return Announces(inner)
	}
	return (!bytes.HasPrefix(request, []byte{0xFF}) || bytes.HasPrefix(request, []byte{0xFF, 0xFE})) && Announces(answer)
}

// MayAnnounceInT0 reports whether a T=0 card may hold data although it has not said so. After a
// command with data, the client is to ask for it on a warning (ETSI TS 102 221, 7.3.1.1.4). Some
// cards also expect that after 9000, which counts if orSuccess is set.
func MayAnnounceInT0(command, response []byte, orSuccess bool) bool {
	if len(command) <= header+1 || len(response) != 2 {
		return false
	}
	triesLeft := response[0] == 0x63 && response[1]&0xF0 == 0xC0
	return response[0] == 0x62 || response[0] == 0x63 && !triesLeft || orSuccess && response[0] == 0x90
}

// IsRefusal reports whether a response is nothing but a checking error, such as a wrong length.
func IsRefusal(response []byte) bool {
	return len(response) == 2 && response[0] >= 0x67 && response[0] <= 0x6F
}
