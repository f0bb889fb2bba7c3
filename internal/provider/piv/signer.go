package piv

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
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

// signer is one slot of a card, as it was listed.
type signer struct {
	backend     pcsc.ResourceManager
	on          *provider.Card
	token       token
	slot        slot
	pin         pinRules
	certificate *x509.Certificate
	mechanism   byte
	policy      policy
}

// read returns what the slot holds. It fails only if the card stops answering.
func (s *signer) read(ctx context.Context, c *card, place provider.Place) (provider.Findings, error) {
	der, err := c.readCertificate(ctx, s.slot)
	if err == nil && len(der) > 0 {
		if s.certificate, err = provider.ParseCertificate(der); err != nil {
			err = unreadable{err}
		}
	}
	if flaw, ok := errors.AsType[unreadable](err); ok {
		if errors.Is(flaw.error, statusNotAllowed) {
			return omit(place, provider.NeedsContact, ""), nil
		}
		return omit(place, provider.Unreadable, fmt.Sprintf("slot %02X: %v", s.slot.reference, flaw)), nil
	} else if err != nil || len(der) == 0 {
		return provider.Findings{}, err
	}
	if s.policy, err = c.readPolicy(ctx, s.token, s.slot); err != nil {
		return provider.Findings{}, err
	}
	omission := provider.Omission{Place: place, Certificate: s.certificate}
	switch {
	case s.certificate.IsCA && s.slot.use == "" && !s.policy.hasKey:
		omission.Reason = provider.Issuer
	case s.policy.noKey:
		omission.Reason = provider.NoPrivateKey
	case s.slot.reference == slotCardAuthentication && !s.policy.wantsPIN:
		omission.Reason = provider.NoPIN
	default:
		key := provider.Key{Place: place, Certificate: s.certificate, Slot: s.slot.use, PIN: s.pin.state(), Touch: s.policy.touch, Signer: s}
		if s.mechanism = mechanismFor(s.certificate.PublicKey); s.mechanism != 0 {
			key.Algorithms = provider.AlgorithmsFor(s.certificate)
		}
		return provider.Findings{Keys: []provider.Key{key}}, nil
	}
	return provider.Findings{Omissions: []provider.Omission{omission}}, nil
}

// Sign returns only once the card has been reset. After a cancellation it therefore still waits for
// a command that is under way, such as one that waits for a touch.
func (s *signer) Sign(ctx context.Context, login provider.Login, batch provider.Batch) (signatures [][]byte, err error) {
	if err := batch.Check(provider.AlgorithmsFor(s.certificate)); err != nil {
		return nil, err
	}
	if err := s.pin.check(login.PIN); err != nil {
		return nil, err
	}
	err = inTransaction(ctx, s.backend, s.on, signWait, func(c *card) error {
		if err := s.prepare(ctx, c, login); err != nil {
			return err
		}
		c.disposition = pcsc.ResetCard
		for i, digest := range batch.Digests {
			// Slot 9C signs only if VERIFY was the command just before (part 1, 3.2.1).
			if i == 0 || s.policy.pinEachTime {
				if err := c.verify(ctx, s.pin, login.PIN); err != nil {
					return err
				}
			}
			signature, err := s.signDigest(ctx, c, batch.Algorithm, digest)
			if err != nil {
				return err
			}
			signatures = append(signatures, signature)
			batch.Report(len(signatures))
		}
		return ctx.Err()
	})
	return signatures, err
}

// prepare selects the application, because another program may have selected its own since the card
// was read. It then makes sure that the user knows how many tries are left.
func (s *signer) prepare(ctx context.Context, c *card, login provider.Login) error {
	if isPIV, err := c.selectApplication(ctx); !isPIV {
		return cmp.Or(err, errors.New("the card no longer answers as a PIV card"))
	}
	tries, err := c.readTries(ctx, s.pin.reference)
	return cmp.Or(err, provider.CheckTries(tries, login.TriesShown))
}

func (s *signer) signDigest(ctx context.Context, c *card, algorithm provider.Algorithm, digest []byte) ([]byte, error) {
	key := s.certificate.PublicKey
	signature, err := s.authenticate(ctx, c, encodeInput(key, algorithm, digest))
	if err != nil {
		return nil, err
	}
	// This also keeps a certificate from standing in front of another slot's key.
	if signature = decodeSignature(key, signature); !algorithm.Verify(key, digest, signature) {
		return nil, errors.New("the card's signature does not match its certificate; ask the card's issuer to renew it")
	}
	return signature, nil
}

// authenticate has the card apply its private key to input (part 2, 3.2.4 and appendix A.4).
func (s *signer) authenticate(ctx context.Context, c *card, input []byte) ([]byte, error) {
	request := tlv.Encode(tagTemplate, tlv.Encode(tagResponse), tlv.Encode(tagChallenge, input))
	answer, sw, err := c.call(ctx, insAuthenticate, s.mechanism, s.slot.reference, request)
	switch {
	case err != nil:
		return nil, err
	case s.policy.touch && (sw == statusNotAllowed || sw == statusConditions):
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
