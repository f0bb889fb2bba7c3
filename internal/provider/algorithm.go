package provider

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	_ "crypto/sha256" // for crypto.Hash.New
	_ "crypto/sha512"
	"crypto/x509"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strings"
)

// Algorithm is a signature algorithm under its JWA name (RFC 7518, 3.1), such as "ES256".
type Algorithm string

var hashes = map[string]crypto.Hash{"256": crypto.SHA256, "384": crypto.SHA384, "512": crypto.SHA512}

// Hash returns the algorithm's hash, or zero for an algorithm that is not known.
func (a Algorithm) Hash() crypto.Hash {
	if len(a) < 2 || !a.IsECDSA() && !a.IsPSS() && a[:2] != "RS" {
		return 0
	}
	return hashes[string(a[2:])]
}

// IsECDSA reports whether the algorithm is ES256, ES384 or ES512.
func (a Algorithm) IsECDSA() bool { return strings.HasPrefix(string(a), "ES") }

// IsPSS reports whether the algorithm is RSASSA-PSS, whose salt is as long as the hash.
func (a Algorithm) IsPSS() bool { return strings.HasPrefix(string(a), "PS") }

// AlgorithmsFor returns what a certificate's key can be used with, best first. It returns none
// for a key that is weak or of an unknown kind.
func AlgorithmsFor(c *x509.Certificate) []Algorithm {
	key, isEC := c.PublicKey.(*ecdsa.PublicKey)
	switch {
	case keyProblem(c.PublicKey) != "":
		return nil
	case isEC && key.Params().BitSize <= 256:
		return []Algorithm{"ES256", "ES384", "ES512"}
	case isEC && key.Params().BitSize <= 384:
		return []Algorithm{"ES384", "ES256", "ES512"}
	case isEC:
		return []Algorithm{"ES512", "ES256", "ES384"}
	case isPSSOnly(c.RawSubjectPublicKeyInfo):
		return []Algorithm{"PS256", "PS384", "PS512"}
	}
	return []Algorithm{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512"}
}

// Check returns what is wrong with a batch for a key that can do these algorithms.
func (b Batch) Check(algorithms []Algorithm) error {
	if !slices.Contains(algorithms, b.Algorithm) {
		return fmt.Errorf("the key cannot sign with %q; choose one of its algorithms", b.Algorithm)
	}
	for _, digest := range b.Digests {
		if size := b.Algorithm.Hash().Size(); len(digest) != size {
			return fmt.Errorf("%s needs a digest of %d bytes, not %d", b.Algorithm, size, len(digest))
		}
	}
	return nil
}

// Report tells Progress, if there is one.
func (b Batch) Report(signed int) {
	if b.Progress != nil {
		b.Progress(signed)
	}
}

// FitDigest cuts a digest to the size of a curve, as ECDSA does anyway. Many cards refuse a longer one.
func FitDigest(key *ecdsa.PublicKey, digest []byte) []byte {
	return digest[:min(len(digest), (key.Params().BitSize+7)/8)]
}

// Sum returns the digest of data.
func (a Algorithm) Sum(data []byte) []byte {
	hash := a.Hash().New()
	hash.Write(data)
	return hash.Sum(nil)
}

// Verify reports whether signature is key's signature of digest.
func (a Algorithm) Verify(key crypto.PublicKey, digest, signature []byte) bool {
	switch key := key.(type) {
	case *ecdsa.PublicKey:
		size := (key.Params().BitSize + 7) / 8
		return a.IsECDSA() && len(signature) == 2*size &&
			ecdsa.Verify(key, digest, new(big.Int).SetBytes(signature[:size]), new(big.Int).SetBytes(signature[size:]))
	case *rsa.PublicKey:
		if key.E > math.MaxInt32 {
			return !a.IsECDSA() && verifyWithLargeExponent(a, key, digest, signature)
		}
		if a.IsPSS() {
			return rsa.VerifyPSS(key, a.Hash(), digest, signature, &rsa.PSSOptions{SaltLength: rsa.PSSSaltLengthEqualsHash}) == nil
		}
		return !a.IsECDSA() && rsa.VerifyPKCS1v15(key, a.Hash(), digest, signature) == nil
	}
	return false
}

// SignInDigest returns what a Web eID token signs: the digest of hash(origin) ‖ hash(challenge). Each part is hashed by
// itself, so that no challenge can be read as the end of another origin.
func (a Algorithm) SignInDigest(origin, challenge string) []byte {
	return a.Sum(append(a.Sum([]byte(origin)), a.Sum([]byte(challenge))...))
}
