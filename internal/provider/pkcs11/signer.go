package pkcs11

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/x509"
	"fmt"
	"slices"

	"cardbridge/internal/provider"
)

type signer struct {
	source      *source
	token       tokenName
	reader      string
	mechanisms  []uint64
	certificate *x509.Certificate
}

func (s *signer) Sign(ctx context.Context, pin []byte, algorithm provider.Algorithm, digest []byte) ([]byte, error) {
	sign, err := s.request(algorithm, digest)
	if err != nil {
		return nil, err
	}
	if len(pin) > maxPINSize {
		return nil, provider.ErrPINFormat
	}
	config, path := s.source.config, s.source.path
	if config.Reserve != nil {
		release, err := config.Reserve(ctx, s.reader)
		if err != nil {
			return nil, err
		}
		defer release()
	}
	child := s.source.waiting.Swap(nil)
	if child == nil {
		if child, err = startProcess(ctx, config, path); err != nil {
			return nil, err
		}
	}
	// A child that has had a PIN is never kept, since its module may have made copies.
	defer child.stop()
	answer, err := child.ask(ctx, signTimeout, request{Module: path, Sign: sign}, pin)
	if err != nil {
		return nil, err
	}
	if answer.Failure != nil {
		return nil, answer.Failure.explain(path)
	}
	signature := fullLength(s.certificate.PublicKey, answer.Signature)
	if !algorithm.Verify(s.certificate.PublicKey, digest, signature) {
		return nil, fmt.Errorf("%s: the card's signature does not match its certificate; ask the card's issuer", path)
	}
	return signature, nil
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

func (s *signer) request(algorithm provider.Algorithm, digest []byte) (*signRequest, error) {
	mechanism, possible := mechanismFor(algorithm, s.mechanisms)
	if !possible || !slices.Contains(provider.AlgorithmsFor(s.certificate.PublicKey), algorithm) {
		return nil, fmt.Errorf("this key cannot sign with %q; choose one of its algorithms", algorithm)
	}
	hash := algorithm.Hash()
	if len(digest) != hash.Size() {
		return nil, fmt.Errorf("%s needs a digest of %d bytes, not %d", algorithm, hash.Size(), len(digest))
	}
	r := &signRequest{Token: s.token, Certificate: s.certificate.Raw, Mechanism: mechanism, Input: digest}
	switch mechanism {
	case ckmRSAPKCS:
		r.Input = provider.DigestInfo(hash, digest)
	case ckmRSAPKCSPSS:
		r.Parameters = pssParameters[hash]
	case ckmRSAX509:
		r.Input = provider.Pad(algorithm, s.certificate.PublicKey.(*rsa.PublicKey), digest)
	}
	return r, nil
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
