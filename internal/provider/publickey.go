package provider

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rsa"
	"encoding/asn1"
	"math"
	"math/big"

	"github.com/ProtonMail/go-crypto/bitcurves"
	"github.com/ProtonMail/go-crypto/brainpool"
)

const (
	// Some cards make a modulus that is a few bits short of 2048.
	minRSABits = 2040
	maxRSABits = 16384
	// minCurveBits is as strong as minRSABits.
	minCurveBits = 224
)

const (
	oidRSA    = "1.2.840.113549.1.1.1"
	oidRSAPSS = "1.2.840.113549.1.1.10"
	oidEC     = "1.2.840.10045.2.1"
)

var curves = map[string]func() elliptic.Curve{
	"1.3.132.0.33": elliptic.P224, "1.2.840.10045.3.1.7": elliptic.P256, "1.3.132.0.34": elliptic.P384, "1.3.132.0.35": elliptic.P521,
	"1.3.36.3.3.2.8.1.1.7": brainpool.P256r1, "1.3.36.3.3.2.8.1.1.11": brainpool.P384r1, "1.3.36.3.3.2.8.1.1.13": brainpool.P512r1,
	"1.3.36.3.3.2.8.1.1.8": brainpool.P256t1, "1.3.36.3.3.2.8.1.1.12": brainpool.P384t1, "1.3.36.3.3.2.8.1.1.14": brainpool.P512t1,
	"1.3.132.0.10": func() elliptic.Curve { return bitcurves.S256() },
}

// shortCurveKey is a key on a curve that is too small to be worth knowing.
type shortCurveKey struct{}

// parsePublicKey returns nil for a key of an unknown kind.
func parsePublicKey(der []byte) crypto.PublicKey {
	var info struct {
		Algorithm struct {
			ID         asn1.ObjectIdentifier
			Parameters asn1.RawValue `asn1:"optional"`
		}
		Key asn1.BitString
	}
	if !unmarshal(der, &info) {
		return nil
	}
	switch info.Algorithm.ID.String() {
	case oidRSA, oidRSAPSS:
		return parseRSAKey(info.Key.Bytes)
	case oidEC:
		return parseECKey(info.Algorithm.Parameters, info.Key.Bytes)
	}
	return nil
}

// isPSSOnly reports whether a SubjectPublicKeyInfo limits its RSA key to RSASSA-PSS.
func isPSSOnly(der []byte) bool {
	var info struct {
		Algorithm struct{ ID asn1.ObjectIdentifier }
	}
	return unmarshal(der, &info) && info.Algorithm.ID.String() == oidRSAPSS
}

// parseRSAKey takes both numbers as unsigned, because some issuers have left out a leading zero.
func parseRSAKey(der []byte) crypto.PublicKey {
	var key struct{ Modulus, Exponent asn1.RawValue }
	if !unmarshal(der, &key) {
		return nil
	}
	exponent := new(big.Int).SetBytes(key.Exponent.Bytes)
	if exponent.Cmp(big.NewInt(math.MaxInt)) > 0 {
		return nil
	}
	return &rsa.PublicKey{N: new(big.Int).SetBytes(key.Modulus.Bytes), E: int(exponent.Int64())}
}

//nolint:staticcheck // Only these older functions take a curve that the standard library does not have.
func parseECKey(parameters asn1.RawValue, point []byte) crypto.PublicKey {
	if len(point) > 0 && point[0] == 4 && len(point) < 1+2*minCurveBits/8 {
		return shortCurveKey{}
	}
	curve := curveOf(parameters)
	if curve == nil {
		return nil
	}
	x, y := elliptic.Unmarshal(curve, point)
	if x == nil {
		x, y = elliptic.UnmarshalCompressed(curve, point)
	}
	if x == nil {
		return nil
	}
	return &ecdsa.PublicKey{Curve: curve, X: x, Y: y}
}

// curveOf also knows a curve whose numbers are spelt out, as on many German cards (SEC 1, C.2).
func curveOf(parameters asn1.RawValue) elliptic.Curve {
	var name asn1.ObjectIdentifier
	if unmarshal(parameters.FullBytes, &name) && curves[name.String()] != nil {
		return curves[name.String()]()
	}
	var explicit struct {
		Version, Field, Curve asn1.RawValue
		Base                  []byte
		Order                 *big.Int
	}
	if !unmarshal(parameters.FullBytes, &explicit) {
		return nil
	}
	for _, known := range curves {
		p := known().Params()
		size := (p.BitSize + 7) / 8
		if p.N.Cmp(explicit.Order) == 0 && len(explicit.Base) > size && new(big.Int).SetBytes(explicit.Base[1:][:size]).Cmp(p.Gx) == 0 {
			return known()
		}
	}
	return nil
}

// keyProblem says why nothing can be signed with a key, or returns "".
func keyProblem(key crypto.PublicKey) Reason {
	switch key := key.(type) {
	case *ecdsa.PublicKey:
		return ""
	case shortCurveKey:
		return WeakKey
	case *rsa.PublicKey:
		if key.N.BitLen() < minRSABits {
			return WeakKey
		} else if key.N.BitLen() <= maxRSABits {
			return ""
		}
	}
	return UnsupportedKey
}
