package piv

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"

	"cardbridge/internal/card/tlv"
	"cardbridge/internal/provider"
)

// Yubico's extensions, which several other tokens have too. A card without them refuses the
// instruction.
const (
	insVersion  = 0xFD
	insMetadata = 0xF7
	insSerial   = 0xF8

	tagPolicy  = 0x02 // the PIN policy, then the touch policy
	touchNever = 0x01
	pinNever   = 0x01
	pinAlways  = 0x03
)

var (
	firstWithTouch    = []byte{4, 0, 0}
	firstWithSerial   = []byte{5, 0, 0}
	firstWithMetadata = []byte{5, 3, 0}
)

// token is what a card has beyond the standard.
type token struct {
	yubiKey bool
	version []byte // nil without the extensions
	serial  string // as printed on the token
}

func (c *card) readToken(ctx context.Context, atr []byte) (token, error) {
	t := token{yubiKey: bytes.Contains(bytes.ToLower(atr), []byte("yubikey"))}
	version, sw, err := c.call(ctx, insVersion, 0, 0, nil)
	if sw == statusOK && len(version) == 3 {
		t.version = version
	}
	if err == nil && t.atLeast(firstWithSerial) {
		var serial []byte
		if serial, sw, err = c.call(ctx, insSerial, 0, 0, nil); sw == statusOK && len(serial) == 4 {
			t.serial = fmt.Sprint(binary.BigEndian.Uint32(serial))
		}
	}
	return t, err
}

func (t token) atLeast(version []byte) bool { return bytes.Compare(t.version, version) >= 0 }

// name is the same in every language.
func (t token) name() string {
	if t.yubiKey {
		return "YubiKey"
	}
	return "PIV"
}

// takesAnyCharacter reports whether the PIN may hold more than the digits of the standard.
func (t token) takesAnyCharacter() bool { return t.yubiKey || t.atLeast(firstWithTouch) }

// policy is what a key wants before it signs.
type policy struct {
	// touch is also true for a token that has touch policies but does not tell them.
	touch bool
	// pinEachTime is true unless the key is known to sign many times after one PIN.
	pinEachTime bool
	// These are all false unless the token says so.
	hasKey, noKey, wantsPIN bool
}

func (c *card) readPolicy(ctx context.Context, t token, s slot) (policy, error) {
	p := policy{touch: t.atLeast(firstWithTouch), pinEachTime: true}
	if !t.atLeast(firstWithMetadata) {
		return p, nil
	}
	metadata, sw, err := c.call(ctx, insMetadata, 0, s.reference, nil)
	if told, _ := tlv.Find(metadata, tagPolicy); sw == statusOK && len(told) == 2 {
		p = policy{touch: told[1] > touchNever, pinEachTime: told[0] == pinAlways || s.use == provider.Sign, hasKey: true, wantsPIN: told[0] > pinNever}
	}
	p.noKey = sw == statusNoReference
	return p, err
}
