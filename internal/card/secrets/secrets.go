// Package secrets hides the PINs and keys in APDUs.
//
// The result is a pattern: hex in which ?? stands for one hidden byte, and a final * for the rest
// of a command. The * hides the command's length, which would reveal the length of a PIN.
package secrets

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
)

const (
	header      = 4
	classReader = 0xFF // PC/SC Part 3

	insGetResponse = 0xC0
	insReadBinary  = 0xB0
	insUpdate      = 0xD6
)

// secretInstructions carry a PIN or a key to the card, in any class.
var secretInstructions = []byte{
	0x20, 0x21, 0x24, 0x25, 0x26, 0x28, 0x2C, 0x2D, // ISO/IEC 7816-4: verify, change, disable, enable, unblock
	0x82,       // EXTERNAL AUTHENTICATE, whose cryptogram lets a weak key be guessed; LOAD KEYS in class FF
	0xDA, 0xDB, // PUT DATA, with which OpenPGP cards take keys and resetting codes
	0xD8, 0xE2, // GlobalPlatform: PUT KEY, STORE DATA
	0xC2, 0xC3, // ENVELOPE, which may hold any command or a part of one
	0xC4,             // DESFire: ChangeKey
	0xFE, 0xFF, 0xFA, // YubiKey PIV: import a key, set the management key, set the tries
}

// harmlessToReader are the instructions of class FF that are known to carry no key.
// Most others tunnel a command to the card.
var harmlessToReader = []byte{0xCA, 0x86, insReadBinary, 0xFC}

// InCommand reports whether the command's data holds, or may hold, a PIN or a key.
func InCommand(command []byte) bool {
	if len(command) <= header+1 {
		return false
	}
	class, instruction, data := command[0], command[1], command[header+1:]
	switch {
	case class != classReader:
		return slices.Contains(secretInstructions, instruction)
	case instruction == insUpdate:
		return writesKeys(int(command[2])<<8|int(command[3]), len(data))
	case instruction == 0xDE: // a native DESFire command through a Prox reader
		return data[0] == 0xC4
	}
	return !slices.Contains(harmlessToReader, instruction)
}

// yieldsKey reports whether the response may hold a key, as it does after deciphering or key
// agreement.
func yieldsKey(command []byte) bool {
	if len(command) < header || command[0] == classReader {
		return false
	}
	switch instruction, p1, p2 := command[1], command[2], command[3]; instruction {
	case 0x2A: // PERFORM SECURITY OPERATION with a plain value as its output
		return p1 == 0x80
	case 0xC2, 0xC3: // ENVELOPE, whose command may have begun in an earlier one
		return true
	case 0x86, 0x87: // GENERAL AUTHENTICATE, except with PIV's keys that only sign
		return !slices.Contains([]byte{0x9A, 0x9C, 0x9E}, p2)
	}
	return false
}

// Masker hides the secrets of one connection. It has state because a secret may be spread over
// several responses. The zero value is ready to use.
type Masker struct{ moreOfSecret atomic.Bool }

// Exchange is a command and its response, ready to be shown.
type Exchange struct {
	command, response []byte
	secretResponse    bool
}

// Note returns an exchange in a form that can be shown. It must be called for every exchange, in
// order. The result refers to both slices.
func (m *Masker) Note(command, response []byte) Exchange {
	continues := len(command) > 1 && command[1] == insGetResponse
	secret := yieldsKey(command) || continues && m.moreOfSecret.Load()
	m.moreOfSecret.Store(secret)
	return Exchange{command, response, secret}
}

// Command returns the command's pattern.
func (e Exchange) Command() string {
	if InCommand(e.command) {
		return fmt.Sprintf("%X*", e.command[:header])
	}
	return fmt.Sprintf("%X", e.command)
}

// Response returns the response's pattern. The status word is never hidden.
func (e Exchange) Response() string {
	pattern, data := []byte(fmt.Sprintf("%X", e.response)), e.response[:max(len(e.response)-2, 0)]
	hide := func(from, to int) { copy(pattern[2*from:], strings.Repeat("??", to-from)) }
	switch {
	case e.secretResponse:
		hide(0, len(data))
	case len(e.command) > 1 && e.command[0] == classReader:
		for _, at := range findTrailers(data) {
			hide(at+keyBOffset, at+blockSize)
		}
	}
	return string(pattern)
}
