package fido

import "bytes"

// A few commands of a YubiKey's OATH and OTP applets are also U2F requests, byte for
// byte. An OTP challenge, or an OATH account that happens to take 64 bytes, is a
// REGISTER, and the OTP status command is VERSION. They pass only while one of those
// applets is known to be selected. None of them can be a request for a signature.

var (
	otpAID  = []byte{0xA0, 0x00, 0x00, 0x05, 0x27, 0x20, 0x01}
	oathAID = []byte{0xA0, 0x00, 0x00, 0x05, 0x27, 0x21, 0x01}
)

const (
	oathTagName    = 0x71
	oathTagKey     = 0x73
	oathTagVersion = 0x79
	oathLongest    = 64 // of an account's name
)

func selectsYubico(c command) bool {
	return c.class == 0 && c.selectsByName() && (bytes.HasPrefix(c.data, otpAID) || bytes.HasPrefix(c.data, oathAID))
}

// isYubicoGreeting checks the answer to that SELECT, because a Java Card hands a SELECT
// of an unknown name to the current applet, and a FIDO applet may answer "U2F_V2" with
// success. OATH's answer begins with a tag, and OTP's with the firmware's major version.
func isYubicoGreeting(data []byte) bool {
	return len(data) >= 3 && (data[0] == oathTagVersion || data[0] < ' ')
}

func isYubicoCommand(c command) bool {
	if c.class != 0 || c.p2 != 0 || !c.wellFormed {
		return false
	}
	switch c.ins {
	case insRegister: // OTP's challenge to slot 1 or 2, or OATH's PUT
		rest, named := cutOATHName(c.data)
		return c.p1 == 0x30 || c.p1 == 0x38 || c.p1 == 0 && named && len(rest) > 0 && rest[0] == oathTagKey
	case insAuthenticate: // OATH's DELETE, which is too short to hold a key handle
		rest, named := cutOATHName(c.data)
		return c.p1 == 0 && named && len(rest) == 0
	case insVersion: // OTP's status
		return c.p1 == 0
	}
	return false
}

func cutOATHName(data []byte) (rest []byte, ok bool) {
	if len(data) < 2 || data[0] != oathTagName || data[1] > oathLongest || len(data) < 2+int(data[1]) {
		return nil, false
	}
	return data[2+data[1]:], true
}
