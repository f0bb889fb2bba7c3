package piv

import (
	"bytes"
	"context"

	"cardbridge/internal/card/tlv"
)

// Yubico's extensions, which several other tokens have too. A card without them refuses the
// instruction.
const (
	insVersion  = 0xFD
	insMetadata = 0xF7

	tagPolicy  = 0x02 // the PIN policy, then the touch policy
	touchNever = 0x01
)

var (
	firstWithTouch    = []byte{4, 0, 0}
	firstWithMetadata = []byte{5, 3, 0}
)

// token is what a card has beyond the standard.
type token struct {
	yubiKey bool
	version []byte // nil without the extensions
}

func (c *card) readToken(ctx context.Context, atr []byte) (token, error) {
	t := token{yubiKey: bytes.Contains(bytes.ToLower(atr), []byte("yubikey"))}
	version, sw, err := c.call(ctx, insVersion, 0, 0, nil)
	if sw == statusOK && len(version) == 3 {
		t.version = version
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

// mayNeedTouch is also true for a token that has touch policies but does not tell them.
func (c *card) mayNeedTouch(ctx context.Context, t token, s slot) (bool, error) {
	if !t.atLeast(firstWithMetadata) {
		return t.atLeast(firstWithTouch), nil
	}
	metadata, sw, err := c.call(ctx, insMetadata, 0, s.reference, nil)
	policy, _ := tlv.Find(metadata, tagPolicy)
	return sw != statusOK || len(policy) != 2 || policy[1] > touchNever, err
}
