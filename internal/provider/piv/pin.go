package piv

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"cardbridge/internal/card/tlv"
	"cardbridge/internal/provider"
	"cardbridge/pcsc"
)

const (
	referenceGlobalPIN      = 0x00
	referenceApplicationPIN = 0x80

	// A PIN is six to eight bytes, and is padded to eight (part 2, 2.4.3).
	minPIN, maxPIN = 6, 8
	pinPadding     = 0xFF

	tagDiscovery   = 0x7E
	tagUsagePolicy = 0x5F2F

	unknownTries = -1
)

// pinRules say how a card's PIN is presented.
type pinRules struct {
	reference    byte
	anyCharacter bool
	triesLeft    int
	pad          *pinPad // nil if the reader has none
}

func (r pinRules) state() provider.PINState {
	return provider.PINState{TriesLeft: r.triesLeft, Pad: r.pad != nil, MinLength: minPIN, MaxLength: maxPIN}
}

func (c *card) readPIN(ctx context.Context, reader string, t token) (pinRules, error) {
	rules := pinRules{reference: referenceApplicationPIN, anyCharacter: t.takesAnyCharacter()}
	if provider.MayHavePINPad(reader) {
		rules.pad = c.findPINPad(ctx)
	}
	discovery, sw, err := c.getData(ctx, []byte{tagDiscovery})
	if err != nil {
		return rules, err
	}
	if sw == statusOK && prefersGlobalPIN(discovery) {
		rules.reference = referenceGlobalPIN
	}
	rules.triesLeft, err = c.readTries(ctx, rules.reference)
	return rules, err
}

// readTries sends a VERIFY with no data, which uses no try (part 2, 3.2.1).
func (c *card) readTries(ctx context.Context, reference byte) (int, error) {
	ask := []byte{0, insVerify, 0, reference}
	if c.protocol == pcsc.ProtocolT0 {
		ask = append(ask, 0)
	}
	_, sw, err := c.transmit(ctx, ask)
	tries, _ := sw.triesLeft()
	return tries, err
}

// prefersGlobalPIN reads the PIN usage policy (part 1, 3.3.2). Its first byte says which PINs the
// card accepts, and its second which of them the holder knows as "the PIN".
func prefersGlobalPIN(discovery []byte) bool {
	const acceptsGlobal, globalIsPrimary = 0x20, 0x20
	object, _ := tlv.Find(discovery, tagDiscovery)
	policy, _ := tlv.Find(object, tagUsagePolicy)
	return len(policy) == 2 && policy[0]&acceptsGlobal != 0 && policy[1] == globalIsPrimary
}

// triesLeft reads an answer to VERIFY. notVerified is false if the answer is no verdict against
// the PIN.
func (s status) triesLeft() (tries int, notVerified bool) {
	switch {
	case s == statusBlocked:
		return 0, true
	case s == 0x6300:
		return unknownTries, true
	case s&0xFFF0 == 0x63C0, s&0xFFF0 == 0x6300: // Early YubiKeys leave out the C.
		return int(s & 0x0F), true
	}
	return unknownTries, false
}

// check refuses a PIN that cannot be right, because some cards count it as a wrong try.
func (r pinRules) check(pin []byte) error {
	switch {
	case pin == nil && r.pad != nil:
	case len(pin) < minPIN || len(pin) > maxPIN || slices.Contains(pin, pinPadding):
		return fmt.Errorf("%w; it has %d to %d characters", provider.ErrPINFormat, minPIN, maxPIN)
	case !r.anyCharacter && len(bytes.Trim(pin, "0123456789")) > 0:
		return fmt.Errorf("%w; it has only digits", provider.ErrPINFormat)
	}
	return nil
}

// verify presents the PIN exactly once, whatever comes back. A nil PIN is typed on the reader.
func (c *card) verify(ctx context.Context, rules pinRules, pin []byte) (err error) {
	const dataAt = 5
	apdu := append([]byte{0, insVerify, 0, rules.reference, maxPIN}, bytes.Repeat([]byte{pinPadding}, maxPIN)...)
	defer clear(apdu)
	var sw status
	if pin == nil {
		sw, err = c.verifyOnPad(ctx, rules.pad, apdu)
	} else {
		copy(apdu[dataAt:], pin)
		_, sw, err = c.transmit(ctx, apdu)
		// Only the code is kept, because a lower layer's message may quote the command.
		if code, ok := errors.AsType[pcsc.Code](err); ok {
			err = code
		}
	}
	switch tries, notVerified := sw.triesLeft(); {
	case err != nil, sw == statusOK:
		return err
	case notVerified && tries == 0:
		return provider.ErrPINBlocked
	case notVerified:
		return &provider.WrongPINError{TriesLeft: tries}
	case sw == statusWrongData:
		return provider.ErrPINFormat
	}
	return fmt.Errorf("the PIN could not be checked: %w", sw)
}
