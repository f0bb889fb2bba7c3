package applet

import (
	"crypto"
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"errors"
	"math/big"
	"slices"

	"cardbridge/internal/card/tlv"
)

// Algorithm is a kind of key, with its size.
type Algorithm int

// These are the algorithms. The zero value is none of them.
const (
	RSA1024 Algorithm = iota + 1
	RSA2048
	RSA3072
	RSA4096
	P256
	P384
	Ed25519
	X25519
)

var (
	rsaBits = map[Algorithm]int{RSA1024: 1024, RSA2048: 2048, RSA3072: 3072, RSA4096: 4096}
	curves  = map[Algorithm]elliptic.Curve{P256: elliptic.P256(), P384: elliptic.P384()}

	errBadKey = errors.New("the numbers are not a key of this algorithm")
)

// RSABits returns the size of the modulus, or 0 if the algorithm is not RSA.
func (a Algorithm) RSABits() int { return rsaBits[a] }

// AlgorithmOf returns the algorithm of an RSA or ECDSA key, or 0 for any other key.
func AlgorithmOf(key crypto.PrivateKey) Algorithm {
	for a := RSA1024; a <= P384; a++ {
		if k, ok := key.(*rsa.PrivateKey); ok && k.N.BitLen() == rsaBits[a] {
			return a
		}
		if k, ok := key.(*ecdsa.PrivateKey); ok && k.Curve == curves[a] {
			return a
		}
	}
	return 0
}

// Generate makes a new key.
func (a Algorithm) Generate() (crypto.PrivateKey, error) {
	switch {
	case rsaBits[a] != 0:
		return rsa.GenerateKey(rand.Reader, rsaBits[a])
	case curves[a] != nil:
		return ecdsa.GenerateKey(curves[a], rand.Reader)
	}
	return a.FromScalar(Random(ed25519.SeedSize))
}

// FromPrimes makes an RSA key from its public exponent and its primes, which are big-endian.
func (a Algorithm) FromPrimes(exponent, prime1, prime2 []byte) (crypto.PrivateKey, error) {
	e, p, q := new(big.Int).SetBytes(exponent), new(big.Int).SetBytes(prime1), new(big.Int).SetBytes(prime2)
	n, one := new(big.Int).Mul(p, q), big.NewInt(1)
	if n.BitLen() != rsaBits[a] || e.BitLen() > 31 || !p.ProbablyPrime(0) || !q.ProbablyPrime(0) {
		return nil, errBadKey
	}
	totient := new(big.Int).Mul(new(big.Int).Sub(p, one), new(big.Int).Sub(q, one))
	d := new(big.Int).ModInverse(e, totient)
	if d == nil {
		return nil, errBadKey
	}
	key := &rsa.PrivateKey{PublicKey: rsa.PublicKey{N: n, E: int(e.Int64())}, D: d, Primes: []*big.Int{p, q}}
	key.Precompute()
	return key, key.Validate()
}

// FromScalar makes an elliptic-curve key from a big-endian number, which may lack its leading zeros.
// For Ed25519, the number is the seed.
func (a Algorithm) FromScalar(scalar []byte) (crypto.PrivateKey, error) {
	size, number := ed25519.SeedSize, new(big.Int).SetBytes(scalar)
	if curves[a] != nil {
		size = curves[a].Params().BitSize / 8
	}
	if number.Sign() == 0 || number.BitLen() > 8*size {
		return nil, errBadKey
	}
	scalar = number.FillBytes(make([]byte, size))
	switch a {
	case P256, P384:
		return ecdsa.ParseRawPrivateKey(curves[a], scalar)
	case Ed25519:
		return ed25519.NewKeyFromSeed(scalar), nil
	case X25519:
		slices.Reverse(scalar) // RFC 7748 is little-endian.
		return ecdh.X25519().NewPrivateKey(scalar)
	}
	return nil, errBadKey
}

// TagPublicKey is the template that holds the result of PublicKey.
const TagPublicKey = 0x7F49

// TagPoint is an elliptic-curve point within TagPublicKey.
const TagPoint = 0x86

// PublicKey returns the data objects of a key's public half (ISO/IEC 7816-8, 5.1).
func PublicKey(key crypto.PrivateKey) []byte {
	const tagModulus, tagExponent = 0x81, 0x82
	var point []byte
	switch key := key.(type) {
	case *rsa.PrivateKey:
		return slices.Concat(tlv.Encode(tagModulus, key.N.Bytes()), tlv.Encode(tagExponent, big.NewInt(int64(key.E)).Bytes()))
	case *ecdsa.PrivateKey:
		point, _ = key.PublicKey.Bytes() // It fails only for a key that is not valid.
	case ed25519.PrivateKey:
		point = key[ed25519.SeedSize:]
	case *ecdh.PrivateKey:
		point = key.PublicKey().Bytes()
	}
	return tlv.Encode(TagPoint, point)
}

// Agree returns the secret that key shares with the owner of a public point.
func Agree(key crypto.PrivateKey, point []byte) (secret []byte, err error) {
	if signing, ok := key.(*ecdsa.PrivateKey); ok {
		if key, err = signing.ECDH(); err != nil {
			return nil, err
		}
	}
	own, ok := key.(*ecdh.PrivateKey)
	if !ok {
		return nil, errors.New("the key is not for key agreement")
	}
	other, err := own.Curve().NewPublicKey(point)
	if err != nil {
		return nil, err
	}
	return own.ECDH(other)
}

// Random returns random bytes.
func Random(size int) []byte {
	data := make([]byte, size)
	rand.Read(data)
	return data
}
