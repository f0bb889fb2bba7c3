package piv

import (
	"crypto/ecdsa"
	"crypto/rand"
	"math/big"

	"cardbridge/internal/card/tlv"
	"cardbridge/iso7816"
)

// Algorithms and key references of SP 800-78-4, 6.
const (
	algRSA2048 = 0x07
	algP256    = 0x11

	slotAuthentication = 0x9A
	slotSignature      = 0x9C

	tagTemplate  = 0x7C
	tagChallenge = 0x81
	tagResponse  = 0x82
)

// authenticate is GENERAL AUTHENTICATE with a private key (3.2.4).
func (c *Card) authenticate(command iso7816.Command) ([]byte, statusWord) {
	var sign func([]byte) ([]byte, bool)
	switch {
	case command.P1 == algP256 && command.P2 == slotAuthentication:
		sign = c.signDigest
	case command.P1 == algRSA2048 && command.P2 == slotSignature:
		sign = c.signBlock
	default:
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

func (c *Card) signDigest(digest []byte) ([]byte, bool) {
	if len(digest) == 0 || len(digest) > c.authentication.Params().BitSize/8 {
		return nil, false
	}
	signature, err := ecdsa.SignASN1(rand.Reader, c.authentication, digest)
	return signature, err == nil
}

// signBlock performs raw RSA on a block that the caller has padded. It is not constant-time, which
// is acceptable for a test key.
func (c *Card) signBlock(block []byte) ([]byte, bool) {
	key, number := c.signature, new(big.Int).SetBytes(block)
	if len(block) != key.Size() || number.Cmp(key.N) >= 0 {
		return nil, false
	}
	return number.Exp(number, key.D, key.N).FillBytes(make([]byte, key.Size())), true
}
