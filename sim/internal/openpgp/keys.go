package openpgp

import (
	"crypto"
	"crypto/rsa"
	"crypto/sha1"
	"encoding/binary"
	"math/big"
	"slices"
	"time"

	"cardbridge/internal/card/applet"
	"cardbridge/internal/card/tlv"
	"cardbridge/iso7816"
)

const (
	slotSignature = iota
	slotDecryption
	slotAuthentication
	slotCount
)

// slotTags are the control reference templates by which commands name the slots.
var slotTags = []tlv.Tag{0xB6, 0xB8, 0xA4}

// The origins of a key, in the data object DE. Zero means that there is no key.
const generated, imported = 1, 2

type slot struct {
	algorithm applet.Algorithm
	key       crypto.PrivateKey // nil in an empty slot
	origin    byte

	// The client writes these, and the card does not compare them with the key.
	fingerprint, caFingerprint [sha1.Size]byte
	created                    [4]byte
	certificate                []byte
}

// issue does what GnuPG does when it has a card make an RSA key: it stores the key's date and its
// version 4 fingerprint (RFC 9580, 5.5.4.2) too.
func (s *slot) issue(date time.Time) (err error) {
	if s.key, err = s.algorithm.Generate(); err != nil {
		return err
	}
	s.origin = generated
	binary.BigEndian.PutUint32(s.created[:], uint32(date.Unix()))
	key := s.key.(*rsa.PrivateKey)
	packet := slices.Concat([]byte{4}, s.created[:], []byte{idRSA})
	for _, number := range []*big.Int{key.N, big.NewInt(int64(key.E))} {
		packet = append(binary.BigEndian.AppendUint16(packet, uint16(number.BitLen())), number.Bytes()...)
	}
	s.fingerprint = sha1.Sum(slices.Concat([]byte{0x99}, twoBytes(len(packet)), packet))
	return nil
}

func twoBytes(number int) []byte { return binary.BigEndian.AppendUint16(nil, uint16(number)) }

// cutSlot reads the control reference template at the start of data.
func cutSlot(data []byte) (slot int, rest []byte, ok bool) {
	template, rest, _ := tlv.Next(data)
	slot = slices.Index(slotTags, template.Tag)
	return slot, rest, slot >= 0
}

func (c *Card) setKey(slot int, key crypto.PrivateKey, origin byte) {
	c.slots[slot].key, c.slots[slot].origin = key, origin
	if slot == slotSignature {
		c.signatures = 0
	}
}

// setAlgorithm removes the slot's key if the algorithm changes.
func (c *Card) setAlgorithm(slot int, wanted []byte) applet.Status {
	algorithm, ok := parseAttributes(slot, wanted)
	if !ok {
		return applet.WrongData
	}
	if s := &c.slots[slot]; s.algorithm != algorithm {
		c.setKey(slot, nil, 0)
		s.algorithm, s.fingerprint, s.created = algorithm, [sha1.Size]byte{}, [4]byte{}
	}
	return applet.OK
}

// generate makes a key, or only reads the public half of the one that is there.
func (c *Card) generate(command iso7816.Command) ([]byte, applet.Status) {
	const makeKey, readKey = 0x8000, 0x8100
	slot, _, ok := cutSlot(command.Data)
	switch mode := parameters(command); {
	case mode != makeKey && mode != readKey:
		return nil, applet.WrongParameters
	case !ok:
		return nil, applet.WrongData
	case mode == readKey && c.slots[slot].key == nil:
		return nil, applet.UnknownReference
	case mode == makeKey && !c.isVerified(refAdmin):
		return nil, applet.NotAuthenticated
	case mode == makeKey:
		key, err := c.slots[slot].algorithm.Generate()
		if err != nil {
			return nil, applet.Failed
		}
		c.setKey(slot, key, generated)
	}
	return tlv.Encode(applet.TagPublicKey, applet.PublicKey(c.slots[slot].key)), applet.OK
}

// importKey takes an extended header list.
func (c *Card) importKey(command iso7816.Command) applet.Status {
	const tagList, tagHeaders, tagValues = 0x4D, 0x7F48, 0x5F48
	const tagExponent, tagPrime1, tagPrime2, tagScalar = 0x91, 0x92, 0x93, 0x92
	switch {
	case parameters(command) != 0x3FFF:
		return applet.WrongParameters
	case !c.isVerified(refAdmin):
		return applet.NotAuthenticated
	}
	list, _ := tlv.Find(command.Data, tagList)
	slot, rest, ok := cutSlot(list)
	if !ok {
		return applet.WrongData
	}
	headers, _ := tlv.Find(rest, tagHeaders)
	values, _ := tlv.Find(rest, tagValues)
	parts := tlv.Split(headers, values)
	var key crypto.PrivateKey
	var err error
	if algorithm := c.slots[slot].algorithm; algorithm.RSABits() != 0 {
		key, err = algorithm.FromPrimes(parts[tagExponent], parts[tagPrime1], parts[tagPrime2])
	} else {
		key, err = algorithm.FromScalar(parts[tagScalar])
	}
	if err != nil {
		return applet.WrongData
	}
	c.setKey(slot, key, imported)
	return applet.OK
}
