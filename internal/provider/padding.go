package provider

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"encoding/binary"
	"slices"
)

// DigestInfo wraps a SHA-2 digest as RSASSA-PKCS1-v1_5 does (RFC 8017, 9.2).
func DigestInfo(hash crypto.Hash, digest []byte) []byte {
	lastArc := map[crypto.Hash]byte{crypto.SHA256: 1, crypto.SHA384: 2, crypto.SHA512: 3}[hash]
	size := byte(len(digest))
	return append([]byte{0x30, 17 + size, 0x30, 13, 6, 9, 0x60, 0x86, 0x48, 1, 0x65, 3, 4, 2, lastArc, 5, 0, 4, size}, digest...)
}

// Pad returns the block that a token with only raw RSA has to sign.
func Pad(algorithm Algorithm, key *rsa.PublicKey, digest []byte) []byte {
	if algorithm.IsPSS() {
		encoded := encodePSS(algorithm.Hash(), key.N.BitLen()-1, digest)
		return append(make([]byte, key.Size()-len(encoded)), encoded...)
	}
	info := DigestInfo(algorithm.Hash(), digest)
	return slices.Concat([]byte{0, 1}, bytes.Repeat([]byte{0xFF}, key.Size()-len(info)-3), []byte{0}, info)
}

// encodePSS is EMSA-PSS-ENCODE with MGF1 and a salt as long as the hash (RFC 8017, 9.1.1).
func encodePSS(hash crypto.Hash, bits int, digest []byte) []byte {
	sum := func(parts ...[]byte) []byte {
		h := hash.New()
		h.Write(slices.Concat(parts...))
		return h.Sum(nil)
	}
	size, salt := (bits+7)/8, make([]byte, hash.Size())
	rand.Read(salt)
	seed := sum(make([]byte, 8), digest, salt)
	block := slices.Concat(make([]byte, size-len(seed)-len(salt)-2), []byte{1}, salt)
	var mask []byte
	for counter := uint32(0); len(mask) < len(block); counter++ {
		mask = append(mask, sum(seed, binary.BigEndian.AppendUint32(nil, counter))...)
	}
	for i := range block {
		block[i] ^= mask[i]
	}
	block[0] &= 0xFF >> (8*size - bits)
	return slices.Concat(block, seed, []byte{0xBC})
}
