package pivsim

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/des"

	"cardbridge/internal/card/applet"
	"cardbridge/internal/card/tlv"
	"cardbridge/iso7816"
)

const tripleDES = 0x03

// managementKeySizes has Triple DES and the three sizes of AES, by their identifiers in SP 800-78.
var managementKeySizes = map[byte]int{tripleDES: 24, 0x08: 16, 0x0A: 24, 0x0C: 32}

// managementKey is the card application administration key.
type managementKey struct {
	algorithm byte
	value     string
}

// defaultManagementKey is the one that Yubico's tools try when they are given none.
var defaultManagementKey = managementKey{tripleDES, string(bytes.Repeat([]byte{1, 2, 3, 4, 5, 6, 7, 8}, 3))}

func (k managementKey) cipher() (cipher.Block, error) {
	if k.algorithm == tripleDES {
		return des.NewTripleDESCipher([]byte(k.value))
	}
	return aes.NewCipher([]byte(k.value))
}

// proof is the data object with which the client can finish the authentication that it has started.
type proof struct {
	tag   tlv.Tag
	value []byte
}

// authenticateAdmin is GENERAL AUTHENTICATE with the management key. It takes two commands, and is
// either external (appendix A.1) or mutual (A.2). OpenSC sends only the first, for random bytes.
func (c *Card) authenticateAdmin(command iso7816.Command) ([]byte, applet.Status) {
	expected := c.proof
	c.proof = proof{}
	// The identifier 00 means the card's default algorithm.
	if command.P1 != c.management.algorithm && command.P1 != 0 {
		return nil, applet.WrongParameters
	}
	block, err := c.management.cipher()
	if err != nil {
		return nil, applet.Failed
	}
	encrypt := func(plain []byte) []byte {
		encrypted := make([]byte, len(plain))
		block.Encrypt(encrypted, plain)
		return encrypted
	}
	template, _ := tlv.Find(command.Data, tagTemplate)
	witness, hasWitness := tlv.Find(template, tagWitness)
	challenge, hasChallenge := tlv.Find(template, tagChallenge)
	response, _ := tlv.Find(template, tagResponse)
	nonce := applet.Random(block.BlockSize())
	switch {
	case len(witness) > 0 && len(challenge) == len(nonce):
		return tlv.Encode(tagTemplate, tlv.Encode(tagResponse, encrypt(challenge))), c.check(expected, proof{tagWitness, witness})
	case len(response) > 0:
		return nil, c.check(expected, proof{tagResponse, response})
	case hasWitness && len(witness) == 0:
		c.proof = proof{tagWitness, nonce}
		return tlv.Encode(tagTemplate, tlv.Encode(tagWitness, encrypt(nonce))), applet.OK
	case hasChallenge && len(challenge) == 0:
		c.proof = proof{tagResponse, encrypt(nonce)}
		return tlv.Encode(tagTemplate, tlv.Encode(tagChallenge, nonce)), applet.OK
	}
	return nil, applet.WrongData
}

// check compares the tags too. Otherwise a client could return the card's own witness as a response.
func (c *Card) check(expected, given proof) applet.Status {
	if c.isAdmin = given.tag == expected.tag && bytes.Equal(given.value, expected.value); !c.isAdmin {
		return applet.NotAuthenticated
	}
	return applet.OK
}

// setManagementKey is Yubico's command. P2 = FE asks for a touch at each use, which this card takes as given.
func (c *Card) setManagementKey(command iso7816.Command) applet.Status {
	const header = 3 // the algorithm, the key reference and the length
	data := command.Data
	switch {
	case command.P2 < 0xFE:
		return applet.WrongParameters
	case len(data) <= header || data[1] != slotManagement || int(data[2]) != len(data)-header || managementKeySizes[data[0]] != int(data[2]):
		return applet.WrongData
	}
	c.management, c.proof = managementKey{data[0], string(data[header:])}, proof{}
	return applet.OK
}
