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
	maxItems       = 1
)

// Item is one thing to sign. It has either a digest or the data itself.
type Item struct {
	Digest      []byte `json:"digest"`
	Data        []byte `json:"data"`
	Description string `json:"description"`
}

// IsOperation reports whether a wire operation is one of this package's.
func IsOperation(op string) bool {
	return op == opSignIn || op == opCertificate || op == opSign || op == opSignAll
}

func (r Request) signs() bool { return r.Op == opSign || r.Op == opSignAll }

func (r Request) items() []Item {
	if r.Op == opSign {
		return []Item{{Digest: r.Digest, Description: r.Description}}
	}
	return r.Items
}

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

func (r Request) description() string {
	if items := r.items(); len(items) == 1 {
		return items[0].Description
	}
	return ""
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
	for _, item := range r.items() {
		if err := item.check(algorithm); err != nil {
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
	return nil
}

func (item Item) check(algorithm provider.Algorithm) error {
	switch hash := algorithm.Hash(); {
	case item.Data != nil && item.Digest != nil:
		return errors.New("give a digest or data, and not both")
	case item.Data == nil && len(item.Digest) != hash.Size():
		return fmt.Errorf("%s signs a digest of %d bytes, and this has %d; hash the data with %s", algorithm, hash.Size(), len(item.Digest), hash)
	case utf8.RuneCountInString(item.Description) > maxDescription:
		return fmt.Errorf("a description may have %d characters", maxDescription)
	}
	return nil
}

func (r Request) signsOnlyDocuments() bool {
	return !slices.ContainsFunc(r.items(), func(item Item) bool { return !provider.IsDocumentPart(item.Data, provider.Algorithm(r.Algorithm)) })
}

func (r Request) digests() (digests [][]byte) {
	for _, item := range r.items() {
		if item.Data != nil {
			item.Digest = provider.Algorithm(r.Algorithm).Sum(item.Data)
		}
		digests = append(digests, item.Digest)
	}
	return digests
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
	case key.DataOnly && !r.onlyDocuments:
		return reasonDataOnly
	}
	return ""
}

func (r Request) accepts(key provider.Key) bool { return r.whyNot(key) == "" }
