package pcscutil

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"cardbridge/pcsc"
)

const (
	// MaxName is the longest reader name that a pcsc-lite client can hold, in bytes.
	MaxName = 127
	// MaxATR is the limit of ISO/IEC 7816-3, 8.2.1.
	MaxATR = 33
)

// CheckName rejects a name that a client could not pass back unchanged, such as one that is too
// long or contains a NUL.
func CheckName(name string) error {
	if name == "" || len(name) > MaxName || !utf8.ValidString(name) || strings.Contains(name, "\x00") || IsPnP(name) {
		return fmt.Errorf("%q is not a name of 1 to %d bytes of text: %w", name, MaxName, pcsc.ErrInvalidValue)
	}
	return nil
}
