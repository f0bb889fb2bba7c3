package identity

import (
	"bytes"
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
	opSignAll     = "signAll"

	// minChallenge is 32 random bytes in base64, which Web eID also demands.
	minChallenge   = 44
	maxChallenge   = 1024
	maxDescription = 500
)

// IsOperation reports whether a wire operation is one of this package's.
func IsOperation(op string) bool {
	return op == opSignIn || op == opCertificate || op == opSign || op == opSignAll
}

func (r Request) signs() bool { return r.Op == opSign || r.Op == opSignAll }

func (r Request) use() provider.Use {
	if r.Op == opSignIn {
		return provider.SignIn
	}
	return provider.Sign
}

// viewOp is the operation as a prompt calls it.
func (r Request) viewOp() string {
	if r.signs() {
		return opSign
	}
	return r.Op
}

// Check returns what is wrong with the request's arguments. It asks no card.
func (r Request) Check() error {
	if length := utf8.RuneCountInString(r.Challenge); r.Op == opSignIn && (length < minChallenge || length > maxChallenge) {
		return fmt.Errorf("a challenge has %d to %d characters, and this has %d; use 32 random bytes in base64", minChallenge, maxChallenge, length)
	}
	if r.signs() {
		return r.checkSign()
	}
	return nil
}

func (r Request) checkSign() error {
	algorithm := provider.Algorithm(r.Algorithm)
	switch count := len(r.items()); {
	case algorithm.Hash() == 0:
		return fmt.Errorf("%.20q is not an algorithm; use one that getSigningCertificate() gave", r.Algorithm)
	case count == 0 || count > maxItems:
		return fmt.Errorf("a batch has 1 to %d items, and this has %d", maxItems, count)
	case len(r.Certificate) > provider.MaxCertificate:
		return fmt.Errorf("a certificate may have %d bytes", provider.MaxCertificate)
	}
	for i, item := range r.items() {
		if err := item.check(algorithm); err != nil && len(r.items()) > 1 {
			return fmt.Errorf("items[%d]: %w", i, err)
		} else if err != nil {
			return err
		}
	}
	certificate, err := provider.ParseCertificate(r.Certificate)
	switch {
	case err != nil:
		return errors.New("the certificate is not DER; pass the one that getSigningCertificate() gave")
	case !slices.Contains(provider.AlgorithmsFor(certificate), algorithm):
		return fmt.Errorf("the certificate's key cannot be used with %s; use an algorithm that getSigningCertificate() gave", algorithm)
	case provider.IsAllPurpose(certificate) && !r.signsOnlyDocuments():
		return errors.New("the certificate's key can also sign in, so it signs no digest; pass as data the signed attributes of a CMS signature over id-data, or a canonical XML SignedInfo")
	}
	return r.checkLengths(certificate)
}

// whyNot says why the request cannot be carried out with key, or returns "".
func (r Request) whyNot(key provider.Key) string {
	switch {
	case key.Use != r.use() && r.Op == opSignIn:
		return reasonNotForSignIn
	case key.Use != r.use():
		return reasonNotForSigning
	case !r.signs():
		return ""
	case !bytes.Equal(key.Certificate.Raw, r.Certificate):
		return reasonNotAskedFor
	case !slices.Contains(key.Algorithms, provider.Algorithm(r.Algorithm)):
		return string(provider.NoMechanism)
	case key.DataOnly && !r.signsOnlyDocuments():
		return reasonDataOnly
	}
	return ""
}

func (r Request) accepts(key provider.Key) bool { return r.whyNot(key) == "" }
