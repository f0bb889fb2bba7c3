package openpgp

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"errors"
	"slices"

	"cardbridge/internal/card/applet"
	"cardbridge/internal/card/tlv"
	"cardbridge/iso7816"
)

// maxSignatures is where the counter of three bytes stops.
const maxSignatures = 1<<24 - 1

var errWrongInput = errors.New("the key cannot take this input")

// useKey is PERFORM SECURITY OPERATION and INTERNAL AUTHENTICATE.
func (c *Card) useKey(command iso7816.Command) ([]byte, applet.Status) {
	const computeSignature, decipherData = 0x9E9A, 0x8086
	slot, pin, operation := slotAuthentication, byte(refUser), sign
	switch mode := parameters(command); {
	case command.INS == insOperation && mode == computeSignature:
		slot, pin = slotSignature, refSigning
	case command.INS == insOperation && mode == decipherData:
		slot, operation = slotDecryption, decipher
	case command.INS == insOperation || mode != 0:
		return nil, applet.WrongParameters
	}
	if c.swapped[slot] {
		slot = slotDecryption + slotAuthentication - slot
	}
	switch {
	case !c.isVerified(pin):
		return nil, applet.NotAuthenticated
	case c.slots[slot].key == nil:
		return nil, applet.UnknownReference
	case len(command.Data) == 0:
		return nil, applet.WrongLength
	}
	result, err := operation(c.slots[slot].key, command.Data)
	if err != nil {
		return nil, applet.WrongData
	}
	if slot == slotSignature {
		c.signatures = min(c.signatures+1, maxSignatures)
		c.setVerified(refSigning, c.pinLasts)
	}
	return result, applet.OK
}

// chooseKey is MANAGE SECURITY ENVIRONMENT. It lets the authentication key decipher, and the
// decryption key authenticate.
func (c *Card) chooseKey(command iso7816.Command) applet.Status {
	const set, tagKey = 0x41, 0x83
	use := slices.Index(slotTags, tlv.Tag(command.P2))
	if command.P1 != set || use != slotDecryption && use != slotAuthentication {
		return applet.WrongParameters
	}
	number, _ := tlv.Find(command.Data, tagKey) // The keys are numbered from 1.
	if len(number) != 1 || number[0] != slotDecryption+1 && number[0] != slotAuthentication+1 {
		return applet.WrongData
	}
	c.swapped[use] = int(number[0]) != use+1
	return applet.OK
}

// sign takes a DigestInfo for RSA, and a digest otherwise. An ECDSA signature is r and then s.
func sign(key crypto.PrivateKey, input []byte) ([]byte, error) {
	switch key := key.(type) {
	case *rsa.PrivateKey:
		return rsa.SignPKCS1v15(nil, key, 0, input)
	case ed25519.PrivateKey:
		return ed25519.Sign(key, input), nil
	case *ecdsa.PrivateKey:
		r, s, err := ecdsa.Sign(rand.Reader, key, input)
		if err != nil {
			return nil, err
		}
		size := key.Params().BitSize / 8
		return append(r.FillBytes(make([]byte, size)), s.FillBytes(make([]byte, size))...), nil
	}
	return nil, errWrongInput
}

// decipher takes a zero and a cryptogram for RSA, and the sender's public key otherwise.
func decipher(key crypto.PrivateKey, input []byte) ([]byte, error) {
	const tagCipher = 0xA6
	if key, isRSA := key.(*rsa.PrivateKey); isRSA {
		if len(input) != 1+key.Size() || input[0] != 0 {
			return nil, errWrongInput
		}
		return rsa.DecryptPKCS1v15(nil, key, input[1:]) //nolint:staticcheck // OpenPGP has no other padding.
	}
	cipher, _ := tlv.Find(input, tagCipher)
	publicKey, _ := tlv.Find(cipher, applet.TagPublicKey)
	point, _ := tlv.Find(publicKey, applet.TagPoint)
	return applet.Agree(key, point)
}
