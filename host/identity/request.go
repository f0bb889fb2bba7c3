package identity

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"cardbridge/internal/provider"
)

const (
	opSignIn      = "signIn"
	opCertificate = "getSigningCertificate"
	opSign        = "sign"

	// minChallenge is 32 random bytes in base64, which Web eID also demands.
	minChallenge   = 44
	maxChallenge   = 1024
	maxDescription = 500
	maxCertificate = 16 << 10
)

// IsOperation reports whether a wire operation is one of this package's.
func IsOperation(op string) bool { return op == opSignIn || op == opCertificate || op == opSign }

// Check returns what is wrong with the request's arguments. It asks no card.
func (r Request) Check() error {
	switch r.Op {
	case opSignIn:
		if length := utf8.RuneCountInString(r.Challenge); length < minChallenge || length > maxChallenge {
			return fmt.Errorf("a challenge has %d to %d characters, and this has %d; use 32 random bytes in base64", minChallenge, maxChallenge, length)
		}
	case opSign:
		return r.checkSign()
	}
	return nil
}

func (r Request) checkSign() error {
	algorithm := provider.Algorithm(r.Algorithm)
	switch hash := algorithm.Hash(); {
	case hash == 0:
		return fmt.Errorf("%.20q is not an algorithm; use one that getSigningCertificate() gave", r.Algorithm)
	case len(r.Digest) != hash.Size():
		return fmt.Errorf("%s signs a digest of %d bytes, and this has %d; hash the data with %s", algorithm, hash.Size(), len(r.Digest), hash)
	case utf8.RuneCountInString(r.Description) > maxDescription:
		return fmt.Errorf("a description may have %d characters", maxDescription)
	case len(r.Certificate) > maxCertificate:
		return fmt.Errorf("a certificate may have %d bytes", maxCertificate)
	}
	certificate, err := x509.ParseCertificate(r.Certificate)
	if err != nil {
		return errors.New("the certificate is not DER; pass the one that getSigningCertificate() gave")
	}
	if !slices.Contains(provider.AlgorithmsFor(certificate.PublicKey), algorithm) {
		return fmt.Errorf("the certificate's key cannot be used with %s; use an algorithm that getSigningCertificate() gave", algorithm)
	}
	return nil
}

// accepts reports whether the request could be carried out with key.
func (r Request) accepts(key provider.Key) bool {
	switch r.Op {
	case opSignIn:
		return key.Use == provider.SignIn
	case opSign:
		return key.Use == provider.Sign && bytes.Equal(key.Certificate.Raw, r.Certificate) && slices.Contains(key.Algorithms, provider.Algorithm(r.Algorithm))
	}
	return key.Use == provider.Sign
}
