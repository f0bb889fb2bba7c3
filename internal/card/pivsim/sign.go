package pivsim

import (
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/rsa"
	"math/big"

	"cardbridge/internal/card/tlv"
	"cardbridge/iso7816"
)

// algorithms has the identifiers of SP 800-78, 6.2, by the key's size in bits. RSA-4096 has
// Yubico's.
var algorithms = map[int]byte{256: 0x11, 384: 0x14, 2048: 0x07, 3072: 0x05, 4096: 0x16}

const (
	slotAuthentication = 0x9A
	slotSignature      = 0x9C

	tagTemplate  = 0x7C
	tagChallenge = 0x81
	tagResponse  = 0x82
)

// authenticate is GENERAL AUTHENTICATE with a private key (3.2.4).
func (c *Card) authenticate(command iso7816.Command) ([]byte, statusWord) {
	var sign func([]byte) ([]byte, bool)
	var bits int
	switch key := c.keys[command.P2].(type) {
	case *ecdsa.PrivateKey:
		bits, sign = key.Params().BitSize, func(digest []byte) ([]byte, bool) { return signDigest(key, digest) }
	case *rsa.PrivateKey:
		bits, sign = key.N.BitLen(), func(block []byte) ([]byte, bool) { return signBlock(key, block) }
	}
	if algorithm, known := algorithms[bits]; !known || algorithm != command.P1 {
		return nil, swWrongParameters
	}
	if !c.verified || command.P2 == slotSignature && !c.maySign {
		return nil, swNeedsPIN
	}
	template, _ := tlv.Find(command.Data, tagTemplate)
	challenge, _ := tlv.Find(template, tagChallenge)
	if _, wanted := tlv.Find(template, tagResponse); !wanted {
		return nil, swWrongData
	}
	signature, ok := sign(challenge)
	if !ok {
		return nil, swWrongData
	}
	c.maySign = c.maySign && command.P2 != slotSignature
	return tlv.Encode(tagTemplate, tlv.Encode(tagResponse, signature)), swOK
}

func signDigest(key *ecdsa.PrivateKey, digest []byte) ([]byte, bool) {
	if len(digest) == 0 || len(digest) > key.Params().BitSize/8 {
		return nil, false
	}
	signature, err := ecdsa.SignASN1(rand.Reader, key, digest)
	return signature, err == nil
}

// signBlock performs raw RSA on a block that the caller has padded. It is not constant-time, which
// is acceptable for a test key.
func signBlock(key *rsa.PrivateKey, block []byte) ([]byte, bool) {
	number := new(big.Int).SetBytes(block)
	if len(block) != key.Size() || number.Cmp(key.N) >= 0 {
		return nil, false
	}
	return number.Exp(number, key.D, key.N).FillBytes(make([]byte, key.Size())), true
}
