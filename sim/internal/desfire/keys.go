package desfire

import (
	"bytes"
	"crypto/des"
	"crypto/rand"
	"crypto/subtle"
	"slices"
)

const (
	noKey     = -1
	masterKey = 0
	maxKeys   = 14

	// Bits of the key settings: what is allowed without the master key.
	freeListing     = 0x02
	freeCreation    = 0x04
	factorySettings = 0x0F
)

// encrypt uses the factory key, all zeros, which is the value of every key.
func encrypt(block []byte) []byte {
	cipher, _ := des.NewCipher(make([]byte, des.BlockSize)) // fails only for another size
	out := make([]byte, des.BlockSize)
	cipher.Encrypt(out, block)
	return out
}

func rotated(nonce []byte) []byte { return slices.Concat(nonce[1:], nonce[:1]) }

// authenticate is the legacy three-pass exchange, in which the card only ever encrypts.
func (c *Card) authenticate(parameters []byte) (status, []byte) {
	key := int(parameters[0])
	if c.key = noKey; key >= c.selected.keys {
		return noSuchKey, nil
	}
	ours := make([]byte, des.BlockSize)
	rand.Read(ours)
	c.next = func(token []byte) (status, []byte) {
		if len(token) != 2*des.BlockSize {
			return lengthError, nil
		}
		theirs, proof := encrypt(token), encrypt(token[des.BlockSize:])
		if subtle.XORBytes(proof, proof, token); !bytes.Equal(proof, rotated(ours)) {
			return needsKey, nil
		}
		c.key = key
		return ok, encrypt(rotated(theirs))
	}
	return moreFrames, encrypt(ours)
}

// may reports whether the selected level's settings, or its master key, allow something.
func (c *Card) may(free byte) bool { return c.selected.settings&free != 0 || c.key == masterKey }

func (c *Card) getKeySettings([]byte) (status, []byte) {
	if !c.may(freeListing) {
		return needsKey, nil
	}
	return ok, []byte{c.selected.settings, byte(c.selected.keys)}
}

func (c *Card) getKeyVersion(parameters []byte) (status, []byte) {
	if int(parameters[0]) >= c.selected.keys {
		return noSuchKey, nil
	}
	return ok, []byte{0}
}
