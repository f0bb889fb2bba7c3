package piv

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	"slices"

	"cardbridge/internal/card/tlv"
	"cardbridge/internal/provider"
)

// The ASN.1 tags that signatures use.
const (
	asnInteger  = 0x02
	asnSequence = 0x30
)

// mechanismFor returns a key's algorithm identifier (SP 800-78, 6.2, and Yubico's for RSA-4096), or
// zero if it has none.
func mechanismFor(key crypto.PublicKey) byte {
	switch key := key.(type) {
	case *ecdsa.PublicKey:
		return map[string]byte{"P-256": 0x11, "P-384": 0x14}[key.Params().Name]
	case *rsa.PublicKey:
		return map[int]byte{2048: 0x07, 3072: 0x05, 4096: 0x16}[key.N.BitLen()]
	}
	return 0
}

// encodeInput returns what the card signs. A PIV card does raw RSA, so the padding is added here.
func encodeInput(key crypto.PublicKey, algorithm provider.Algorithm, digest []byte) []byte {
	if rsaKey, isRSA := key.(*rsa.PublicKey); isRSA {
		return provider.Pad(algorithm, rsaKey, digest)
	}
	// The card takes exactly as many bytes as the curve has (part 2, appendix A.4.2).
	curve := key.(*ecdsa.PublicKey)
	return fixedWidth(provider.FitDigest(curve, digest), curve.Params().BitSize/8)
}

// decodeSignature turns an ECDSA signature from DER into r‖s, and gives an RSA signature its full
// length. It returns nil for a malformed one.
func decodeSignature(key crypto.PublicKey, signature []byte) []byte {
	if key, isRSA := key.(*rsa.PublicKey); isRSA {
		return fixedWidth(signature, key.Size())
	}
	size := key.(*ecdsa.PublicKey).Params().BitSize / 8
	pair, _ := tlv.Find(signature, asnSequence)
	r, rest, _ := tlv.Next(pair)
	s, _, _ := tlv.Next(rest)
	if r.Tag != asnInteger || s.Tag != asnInteger {
		return nil
	}
	return slices.Concat(fixedWidth(r.Value, size), fixedWidth(s.Value, size))
}

// fixedWidth returns a big-endian number in size bytes, or nil if it does not fit.
func fixedWidth(number []byte, size int) []byte {
	if number = bytes.TrimLeft(number, "\x00"); len(number) > size {
		return nil
	}
	return append(make([]byte, size-len(number)), number...)
}
