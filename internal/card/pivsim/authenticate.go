package pivsim

import (
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/rsa"
	"math/big"

	"cardbridge/internal/card/applet"
	"cardbridge/internal/card/tlv"
	"cardbridge/iso7816"
)

// The data objects of GENERAL AUTHENTICATE (table 7).
const (
	tagTemplate  = 0x7C
	tagWitness   = 0x80
	tagChallenge = 0x81
	tagResponse  = 0x82
	tagPoint     = 0x85
)

// useKey is GENERAL AUTHENTICATE with a private key (3.2.4).
func (c *Card) useKey(command iso7816.Command) ([]byte, applet.Status) {
	k := c.keys[command.P2]
	switch {
	case k.algorithm == 0 || k.algorithm != command.P1:
		return nil, applet.WrongParameters
	case k.pinPolicy != pinNever && !c.verified, k.pinPolicy == pinAlways && !c.freshPIN:
		return nil, applet.NotAuthenticated
	}
	template, _ := tlv.Find(command.Data, tagTemplate)
	if _, wanted := tlv.Find(template, tagResponse); !wanted {
		return nil, applet.WrongData
	}
	result, ok := k.apply(command.P2, template)
	if !ok {
		return nil, applet.WrongData
	}
	c.freshPIN = c.freshPIN && k.pinPolicy != pinAlways
	return tlv.Encode(tagTemplate, tlv.Encode(tagResponse, result)), applet.OK
}

// apply signs, deciphers or agrees on a secret.
func (k key) apply(slot byte, template []byte) ([]byte, bool) {
	if point, agrees := tlv.Find(template, tagPoint); agrees && deciphers(slot) {
		secret, err := applet.Agree(k.private, point)
		return secret, err == nil
	}
	challenge, _ := tlv.Find(template, tagChallenge)
	switch private := k.private.(type) {
	case *ecdsa.PrivateKey:
		return signDigest(private, challenge)
	case *rsa.PrivateKey:
		return rawRSA(private, challenge)
	}
	return nil, false
}

func signDigest(key *ecdsa.PrivateKey, digest []byte) ([]byte, bool) {
	if len(digest) == 0 || len(digest) > key.Params().BitSize/8 {
		return nil, false
	}
	signature, err := ecdsa.SignASN1(rand.Reader, key, digest)
	return signature, err == nil
}

// rawRSA leaves the padding to the client. It is not constant-time, which is acceptable for a test
// key.
func rawRSA(key *rsa.PrivateKey, block []byte) ([]byte, bool) {
	number := new(big.Int).SetBytes(block)
	if len(block) != key.Size() || number.Cmp(key.N) >= 0 {
		return nil, false
	}
	return number.Exp(number, key.D, key.N).FillBytes(make([]byte, key.Size())), true
}
