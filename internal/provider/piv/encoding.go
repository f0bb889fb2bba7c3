package piv

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/rsa"
	"crypto/subtle"
	"encoding/binary"
	"slices"

	"cardbridge/internal/card/tlv"
	"cardbridge/internal/provider"
)

// The ASN.1 tags that signatures use.
const (
	asnInteger     = 0x02
	asnOctetString = 0x04
	asnNull        = 0x05
	asnOID         = 0x06
	asnSequence    = 0x30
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
	switch rsaKey, isRSA := key.(*rsa.PublicKey); {
	case !isRSA:
		return digest
	case algorithm.IsPSS():
		return encodePSS(rsaKey.Size(), algorithm.Hash(), digest)
	default:
		return encodePKCS1(rsaKey.Size(), algorithm.Hash(), digest)
	}
}

// encodePKCS1 is EMSA-PKCS1-v1_5 (RFC 8017, 9.2).
func encodePKCS1(size int, hash crypto.Hash, digest []byte) []byte {
	const nistHashes = "\x60\x86\x48\x01\x65\x03\x04\x02" // 2.16.840.1.101.3.4.2
	number := map[crypto.Hash]byte{crypto.SHA256: 1, crypto.SHA384: 2, crypto.SHA512: 3}[hash]
	identifier := tlv.Encode(asnSequence, tlv.Encode(asnOID, []byte(nistHashes), []byte{number}), tlv.Encode(asnNull))
	info := tlv.Encode(asnSequence, identifier, tlv.Encode(asnOctetString, digest))
	return slices.Concat([]byte{0, 1}, bytes.Repeat([]byte{0xFF}, size-len(info)-3), []byte{0}, info)
}

// encodePSS is EMSA-PSS (RFC 8017, 9.1.1) with MGF1 and a salt as long as the digest, for a modulus
// of exactly size bytes.
func encodePSS(size int, hash crypto.Hash, digest []byte) []byte {
	sum := func(parts ...[]byte) []byte {
		h := hash.New()
		h.Write(slices.Concat(parts...))
		return h.Sum(nil)
	}
	salt := make([]byte, len(digest))
	rand.Read(salt)
	seed := sum(make([]byte, 8), digest, salt)
	block := slices.Concat(make([]byte, size-len(seed)-len(salt)-2), []byte{1}, salt)
	var mask []byte
	for counter := uint32(0); len(mask) < len(block); counter++ {
		mask = append(mask, sum(seed, binary.BigEndian.AppendUint32(nil, counter))...)
	}
	subtle.XORBytes(block, block, mask)
	block[0] &= 0x7F // This keeps the number below the modulus.
	return slices.Concat(block, seed, []byte{0xBC})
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
