package provider

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/subtle"
	"encoding/binary"
	"math/big"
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
	salt := make([]byte, algorithm.Hash().Size())
	rand.Read(salt)
	return pad(algorithm, key, digest, salt)
}

func pad(algorithm Algorithm, key *rsa.PublicKey, digest, salt []byte) []byte {
	if algorithm.IsPSS() {
		encoded := encodePSS(algorithm, key.N.BitLen()-1, digest, salt)
		return append(make([]byte, key.Size()-len(encoded)), encoded...)
	}
	info := DigestInfo(algorithm.Hash(), digest)
	return slices.Concat([]byte{0, 1}, bytes.Repeat([]byte{0xFF}, key.Size()-len(info)-3), []byte{0}, info)
}

// encodePSS is EMSA-PSS-ENCODE with MGF1 and a salt as long as the hash (RFC 8017, 9.1.1).
func encodePSS(algorithm Algorithm, bits int, digest, salt []byte) []byte {
	size, seed := (bits+7)/8, algorithm.Sum(slices.Concat(make([]byte, 8), digest, salt))
	block := masked(algorithm, seed, slices.Concat(make([]byte, size-len(seed)-len(salt)-2), []byte{1}, salt))
	block[0] &= 0xFF >> (8*size - bits)
	return slices.Concat(block, seed, []byte{0xBC})
}

// masked applies MGF1's mask to block. Doing so twice gives block back.
func masked(algorithm Algorithm, seed, block []byte) []byte {
	var mask []byte
	for counter := uint32(0); len(mask) < len(block); counter++ {
		mask = append(mask, algorithm.Sum(binary.BigEndian.AppendUint32(slices.Clone(seed), counter))...)
	}
	return mask[:subtle.XORBytes(mask, mask, block)]
}

// verifyWithLargeExponent is for the keys of some German signature cards, whose exponent has more
// bits than crypto/rsa takes. It pads the digest again, with the signature's salt, and compares.
func verifyWithLargeExponent(algorithm Algorithm, key *rsa.PublicKey, digest, signature []byte) bool {
	number := new(big.Int).SetBytes(signature)
	if len(signature) != key.Size() || number.Cmp(key.N) >= 0 {
		return false
	}
	block := number.Exp(number, big.NewInt(int64(key.E)), key.N).FillBytes(make([]byte, key.Size()))
	seedAt, size := len(block)-1-len(digest), (key.N.BitLen()+6)/8
	salted := masked(algorithm, block[seedAt:len(block)-1], block[len(block)-size:seedAt])
	return bytes.Equal(block, pad(algorithm, key, digest, salted[len(salted)-len(digest):]))
}
