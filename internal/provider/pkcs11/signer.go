package pkcs11

import (
	"cmp"
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"cardbridge/internal/provider"
	"cardbridge/pcsc"
)

// signer is a token as it was listed and, unless it is only to be unlocked, one of its keys.
type signer struct {
	*source
	token token
	place provider.Place

	certificate *x509.Certificate
	id          []byte
	private     bool // the certificate was listed after a login
	algorithms  []provider.Algorithm
}

func (s *signer) unlock(ctx context.Context, login provider.Login) (provider.Findings, error) {
	last, err := s.withLogin(ctx, login, nil, nil)
	return s.findings(last.Tokens, true), err
}

func (s *signer) Sign(ctx context.Context, login provider.Login, batch provider.Batch) (signatures [][]byte, err error) {
	if err := batch.Check(s.algorithms); err != nil {
		return nil, err
	}
	if name := s.config.SecondPINs.nameFor(s.certificate); name != "" && len(login.PIN) > 0 && len(login.SecondPIN) == 0 {
		return nil, &provider.SecondPINError{Name: name}
	}
	_, err = s.withLogin(ctx, login, s.request(batch), func(signature []byte) error {
		signature = fullLength(s.certificate.PublicKey, signature)
		if len(signatures) == len(batch.Digests) || !batch.Algorithm.Verify(s.certificate.PublicKey, batch.Digests[len(signatures)], signature) {
			return fmt.Errorf("%s: the card's signature does not match its certificate; ask the card's issuer", s.module.Path)
		}
		signatures = append(signatures, signature)
		batch.Report(len(signatures))
		return nil
	})
	if second, ok := errors.AsType[*provider.SecondPINError](err); ok {
		second.Wrong = len(login.SecondPIN) > 0
		err = errors.Join(err, s.config.SecondPINs.add(s.certificate, second.Name))
	} else if err == nil && len(signatures) < len(batch.Digests) {
		err = fmt.Errorf("%w: %s gave too few signatures", provider.ErrModuleFailed, s.module.Path)
	}
	return signatures, err
}

// withLogin has a new child log in, and returns its last reply. A new one selects the card's applet
// and reads the tries afresh. It is never kept, since its module may have made copies of the PIN.
func (s *signer) withLogin(ctx context.Context, login provider.Login, sign *signRequest, signed func([]byte) error) (reply, error) {
	if len(login.PIN) > maxPINSize || len(login.SecondPIN) > maxPINSize {
		return reply{}, provider.ErrPINFormat
	}
	at := &tokenRequest{Name: s.token.Name}
	if s.place.Card != nil || s.place.OnUnknownCard {
		at.Slot = s.token.slotName()
	}
	release := func() {}
	if s.config.Reserve != nil {
		reserved, err := s.config.Reserve(ctx, at.Slot)
		if err != nil {
			return reply{}, err
		}
		release = sync.OnceFunc(reserved)
		defer release()
	}
	if err := s.checkCard(ctx); err != nil {
		return reply{}, err
	}
	child, err := startProcess(ctx, s.config, s.module.Path)
	if err != nil {
		return reply{}, err
	}
	defer child.stop()
	answer, err := child.ask(ctx, signTimeout, request{Module: s.module.Path, Token: at, Sign: sign}, login)
	for err == nil && answer.More && signed != nil {
		if err = signed(answer.Signature); err == nil {
			answer, err = child.next(ctx, signTimeout)
		}
	}
	if err != nil {
		return reply{}, err
	}
	// The child stays until the card has been reset, so that one of the two processes always does that.
	_, _ = child.next(context.WithoutCancel(ctx), exitTimeout)
	release()
	child.kill()
	return answer, answer.Failure.explain(s.module.Path)
}

// checkCard fails if the card has been swapped, or if another client keeps it for long.
func (s *signer) checkCard(ctx context.Context) error {
	const longestWait = 10 * time.Second
	card := s.place.Card
	if card == nil {
		return nil
	}
	waiting, cancel := context.WithTimeout(ctx, longestWait)
	defer cancel()
	if card.AwaitFree(waiting, s.search.Readers) != nil && waiting.Err() != nil {
		return cmp.Or(ctx.Err(), error(pcsc.ErrSharingViolation))
	}
	c, err := s.search.Readers.EstablishContext(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = c.Release() }()
	_, err = card.State(ctx, c)
	return err
}

// mechanismFor chooses among a token's mechanisms. Raw RSA is the last resort.
func mechanismFor(algorithm provider.Algorithm, available []uint64) (mechanism uint64, possible bool) {
	candidates := []uint64{ckmRSAPKCS, ckmRSAX509}
	if algorithm.IsECDSA() {
		candidates = []uint64{ckmECDSA}
	} else if algorithm.IsPSS() {
		candidates = []uint64{ckmRSAPKCSPSS, ckmRSAX509}
	}
	for _, candidate := range candidates {
		if slices.Contains(available, candidate) {
			return candidate, true
		}
	}
	return 0, false
}

var pssParameters = map[crypto.Hash][]uint64{
	crypto.SHA256: {ckmSHA256, ckgMGF1SHA256, 32},
	crypto.SHA384: {ckmSHA384, ckgMGF1SHA384, 48},
	crypto.SHA512: {ckmSHA512, ckgMGF1SHA512, 64},
}

func (s *signer) request(batch provider.Batch) *signRequest {
	mechanism, _ := mechanismFor(batch.Algorithm, s.token.Mechanisms)
	r, hash := &signRequest{Certificate: s.certificate.Raw, ID: s.id, Private: s.private, Mechanism: mechanism}, batch.Algorithm.Hash()
	for _, input := range batch.Digests {
		switch mechanism {
		case ckmECDSA:
			input = provider.FitDigest(s.certificate.PublicKey.(*ecdsa.PublicKey), input)
		case ckmRSAPKCS:
			input = provider.DigestInfo(hash, input)
		case ckmRSAPKCSPSS:
			r.Parameters = pssParameters[hash]
		case ckmRSAX509:
			input = provider.Pad(batch.Algorithm, s.certificate.PublicKey.(*rsa.PublicKey), input)
		}
		r.Inputs = append(r.Inputs, input)
	}
	return r
}

// fullLength restores the leading zeros that a module may leave out of a signature's numbers.
func fullLength(key crypto.PublicKey, signature []byte) []byte {
	widen := func(number []byte, size int) []byte {
		return append(make([]byte, max(0, size-len(number))), number...)
	}
	switch key := key.(type) {
	case *rsa.PublicKey:
		return widen(signature, key.Size())
	case *ecdsa.PublicKey:
		size, half := (key.Params().BitSize+7)/8, len(signature)/2
		return append(widen(signature[:half], size), widen(signature[half:], size)...)
	}
	return signature
}
