package piv

import (
	"bytes"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"cardbridge/internal/card/tlv"
	"cardbridge/internal/provider"
	"cardbridge/pcsc"
)

const (
	// signWait is how long Sign waits for a card that another program is using.
	signWait = 10 * time.Second

	tagTemplate  = 0x7C
	tagChallenge = 0x81
	tagResponse  = 0x82
)

var errOtherCard = fmt.Errorf("%w, and another is in its place", provider.ErrCardRemoved)

// signer is one slot of a card, as it was listed.
type signer struct {
	backend     pcsc.ResourceManager
	reader      string
	slot        slot
	pin         pinRules
	certificate *x509.Certificate // nil for an empty slot
	mechanism   byte
	touch       bool
}

// read fills in what the card says of the slot.
func (s *signer) read(ctx context.Context, c *card, t token) error {
	der, err := c.readCertificate(ctx, s.slot)
	if err != nil || len(der) == 0 {
		return err
	}
	if s.certificate, err = x509.ParseCertificate(der); err != nil {
		return fmt.Errorf("the certificate is malformed; ask the card's issuer for a new one: %w", err)
	}
	if s.mechanism = mechanismFor(s.certificate.PublicKey); s.mechanism == 0 {
		return errors.New("the key is not RSA-2048, RSA-3072, RSA-4096, P-256 or P-384; ask the card's issuer for one that is")
	}
	s.touch, err = c.mayNeedTouch(ctx, t, s.slot)
	return err
}

// Sign returns only once the card has been reset. After a cancellation it therefore still waits for
// a command that is under way, such as one that waits for a touch.
func (s *signer) Sign(ctx context.Context, pin []byte, algorithm provider.Algorithm, digest []byte) ([]byte, error) {
	key := s.certificate.PublicKey
	if !slices.Contains(provider.AlgorithmsFor(key), algorithm) {
		return nil, fmt.Errorf("the key cannot sign with %q", algorithm)
	}
	if size := algorithm.Hash().Size(); len(digest) != size {
		return nil, fmt.Errorf("a digest for %s has %d bytes, not %d", algorithm, size, len(digest))
	}
	if err := s.pin.check(pin); err != nil {
		return nil, err
	}
	var signature []byte
	err := inTransaction(ctx, s.backend, s.reader, signWait, pcsc.ResetCard, func(c *card) (err error) {
		if err := s.checkSameCard(ctx, c); err != nil {
			return err
		}
		// Slot 9C signs only if VERIFY was the command just before (part 1, 3.2.1).
		if err := c.verify(ctx, s.pin, pin); err != nil {
			return err
		}
		if signature, err = s.authenticate(ctx, c, encodeInput(key, algorithm, digest)); err != nil {
			return err
		}
		return ctx.Err()
	})
	if err != nil {
		return nil, err
	}
	if signature = decodeSignature(key, signature); !algorithm.Verify(key, digest, signature) {
		return nil, errors.New("the card's signature does not match its certificate; ask the card's issuer to renew it")
	}
	return signature, nil
}

// checkSameCard compares the whole certificate. Nothing shorter is reliable: cards share ATRs, a
// token may have no CHUID, and a reader's event count starts again when a token is swapped.
func (s *signer) checkSameCard(ctx context.Context, c *card) error {
	isPIV, err := c.selectApplication(ctx)
	var der []byte
	if isPIV {
		der, err = c.readCertificate(ctx, s.slot)
	}
	if err == nil && !bytes.Equal(der, s.certificate.Raw) {
		return errOtherCard
	}
	return err
}

// authenticate has the card apply its private key to input (part 2, 3.2.4 and appendix A.4).
func (s *signer) authenticate(ctx context.Context, c *card, input []byte) ([]byte, error) {
	request := tlv.Encode(tagTemplate, tlv.Encode(tagResponse), tlv.Encode(tagChallenge, input))
	answer, sw, err := c.call(ctx, insAuthenticate, s.mechanism, s.slot.reference, request)
	switch {
	case err != nil:
		return nil, err
	case s.touch && (sw == statusNotAllowed || sw == statusConditions):
		// The PIN has just been accepted, so the touch is the only condition left.
		return nil, provider.ErrNotTouched
	case sw != statusOK:
		return nil, fmt.Errorf("signing failed: %w", sw)
	}
	template, _ := tlv.Find(answer, tagTemplate)
	signature, ok := tlv.Find(template, tagResponse)
	if !ok {
		return nil, errors.New("the card's answer holds no signature")
	}
	return signature, nil
}
