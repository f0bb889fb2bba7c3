package provider

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	_ "crypto/sha256" // for crypto.Hash.New
	_ "crypto/sha512"
	"math/big"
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

// AlgorithmsFor returns what a key can be used with, best first. It returns none for an RSA key
// outside 2048 to 4096 bits, and for any other kind of key than RSA and NIST's three curves.
func AlgorithmsFor(key crypto.PublicKey) []Algorithm {
	switch key := key.(type) {
	case *ecdsa.PublicKey:
		return map[string][]Algorithm{"P-256": {"ES256"}, "P-384": {"ES384"}, "P-521": {"ES512"}}[key.Params().Name]
	case *rsa.PublicKey:
		if bits := key.N.BitLen(); bits >= 2048 && bits <= 4096 {
			return []Algorithm{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512"}
		}
	}
	return nil
}

// Verify reports whether signature is key's signature of digest.
func (a Algorithm) Verify(key crypto.PublicKey, digest, signature []byte) bool {
	switch key := key.(type) {
	case *ecdsa.PublicKey:
		size := (key.Params().BitSize + 7) / 8
		return a.IsECDSA() && len(signature) == 2*size &&
			ecdsa.Verify(key, digest, new(big.Int).SetBytes(signature[:size]), new(big.Int).SetBytes(signature[size:]))
	case *rsa.PublicKey:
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
	sum := func(data []byte) []byte {
		hash := a.Hash().New()
		hash.Write(data)
		return hash.Sum(nil)
	}
	return sum(append(sum([]byte(origin)), sum([]byte(challenge))...))
}
