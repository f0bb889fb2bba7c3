package openpgp

import (
	"bytes"
	"encoding/binary"
	"slices"

	"cardbridge/internal/card/applet"
	"cardbridge/internal/card/tlv"
	"cardbridge/iso7816"
)

// Tags of the data objects. Those that start with "first" are followed by one for each other slot.
const (
	tagAID            = 0x4F
	tagName           = 0x5B
	tagLogin          = 0x5E
	tagCardholder     = 0x65
	tagApplication    = 0x6E
	tagDiscretionary  = 0x73
	tagSecurity       = 0x7A
	tagSignatures     = 0x93
	tagCapabilities   = 0xC0
	firstAttributes   = 0xC1
	tagPINStatus      = 0xC4
	tagFingerprints   = 0xC5
	tagCAFingerprints = 0xC6
	firstFingerprint  = 0xC7
	firstCA           = 0xCA
	tagDates          = 0xCD
	firstDate         = 0xCE
	tagResetCode      = 0xD3
	tagOrigins        = 0xDE
	tagAlgorithms     = 0xFA
	tagLanguage       = 0x5F2D
	tagSex            = 0x5F35
	tagURL            = 0x5F50
	tagHistorical     = 0x5F52
	tagCertificate    = 0x7F21
	tagLengths        = 0x7F66

	maxText, maxCertificate = 255, 4096
)

// templates lists the members of each constructed object.
var templates = map[uint16][]uint16{
	tagCardholder:  {tagName, tagLanguage, tagSex},
	tagApplication: {tagAID, tagHistorical, tagLengths, tagDiscretionary},
	tagDiscretionary: {
		tagCapabilities, firstAttributes, firstAttributes + 1, firstAttributes + 2, tagPINStatus,
		tagFingerprints, tagCAFingerprints, tagDates, tagOrigins,
	},
	tagSecurity: {tagSignatures},
}

// textRules says how long each object may be that the card only stores, and which PIN it needs.
// The last four are for private use.
var textRules = map[uint16]struct {
	longest         int
	toRead, toWrite byte // 0 for no PIN
}{
	tagName: {39, 0, refAdmin}, tagLanguage: {8, 0, refAdmin}, tagSex: {1, 0, refAdmin},
	tagLogin: {maxText, 0, refAdmin}, tagURL: {maxText, 0, refAdmin},
	0x0101: {maxText, 0, refUser}, 0x0102: {maxText, 0, refAdmin},
	0x0103: {maxText, refUser, refUser}, 0x0104: {maxText, refAdmin, refAdmin},
}

// capabilities announces GET CHALLENGE, key import, a changeable PIN status, the objects for private
// use, changeable algorithms and MANAGE SECURITY ENVIRONMENT. It has no secure messaging, AES or key
// derivation for PINs.
var capabilities = slices.Concat([]byte{0x7C, 0}, twoBytes(maxChallenge), twoBytes(maxCertificate), twoBytes(maxText), []byte{0, 1})

// slotOf reports whether tag is one of the three that start at first, and for which slot.
func slotOf(tag, first uint16) (slot int, ok bool) {
	return int(tag - first), tag >= first && tag < first+slotCount
}

// getData returns a template with its own tag, and any other object without.
func (c *Card) getData(tag uint16) ([]byte, applet.Status) {
	if pin := textRules[tag].toRead; pin != 0 && !c.isVerified(pin) {
		return nil, applet.NotAuthenticated
	}
	value, found := c.value(tag)
	switch {
	case !found:
		return nil, applet.UnknownReference
	case templates[tag] != nil:
		return tlv.Encode(tlv.Tag(tag), value), applet.OK
	}
	return value, applet.OK
}

func (c *Card) value(tag uint16) (value []byte, found bool) {
	if _, isText := textRules[tag]; isText {
		return c.texts[tag], true
	}
	if slot, ok := slotOf(tag, firstAttributes); ok {
		return attributes(slot, c.slots[slot].algorithm), true
	}
	switch tag {
	case tagAID:
		return c.aid, true
	case tagHistorical:
		return historical, true
	case tagCapabilities:
		return capabilities, true
	case tagLengths:
		return bytes.Repeat(tlv.Encode(0x02, twoBytes(applet.MaxData)), 2), true // of a command, and of a response
	case tagPINStatus:
		return c.pinStatus(), true
	case tagSignatures:
		return binary.BigEndian.AppendUint32(nil, c.signatures)[1:], true
	case tagCertificate:
		return *c.certificate(), true
	case tagFingerprints, tagCAFingerprints, tagDates, tagOrigins, tagAlgorithms:
		for i := range c.slots {
			value = append(value, c.slots[i].describe(i, tag)...)
		}
		return value, true
	}
	for _, member := range templates[tag] {
		content, _ := c.value(member)
		value = append(value, tlv.Encode(tlv.Tag(member), content)...)
	}
	return value, value != nil
}

// describe returns a slot's part of an object that covers all three.
func (s *slot) describe(index int, tag uint16) (part []byte) {
	switch tag {
	case tagFingerprints:
		return s.fingerprint[:]
	case tagCAFingerprints:
		return s.caFingerprint[:]
	case tagDates:
		return s.created[:]
	case tagOrigins:
		return []byte{byte(index + 1), s.origin}
	}
	for _, algorithm := range algorithmsOf(index) {
		part = append(part, tlv.Encode(tlv.Tag(firstAttributes+index), attributes(index, algorithm))...)
	}
	return part
}

func (c *Card) putData(tag uint16, value []byte) applet.Status {
	rule, isText := textRules[tag]
	if !isText {
		rule.toWrite = refAdmin
	}
	switch {
	case !c.isVerified(rule.toWrite):
		return applet.NotAuthenticated
	case isText && len(value) > rule.longest, tag == tagCertificate && len(value) > maxCertificate:
		return applet.WrongLength
	case isText:
		c.texts[tag] = value
	case tag == tagCertificate:
		*c.certificate() = value
	case tag == tagResetCode:
		return c.setResetCode(value)
	case tag == tagPINStatus && (len(value) == 0 || value[0] > 1):
		return applet.WrongData
	case tag == tagPINStatus:
		c.pinLasts = value[0] == 1
	default:
		return c.putForSlot(tag, value)
	}
	return applet.OK
}

func (c *Card) putForSlot(tag uint16, value []byte) applet.Status {
	var field []byte
	if slot, ok := slotOf(tag, firstAttributes); ok {
		return c.setAlgorithm(slot, value)
	} else if slot, ok := slotOf(tag, firstFingerprint); ok {
		field = c.slots[slot].fingerprint[:]
	} else if slot, ok := slotOf(tag, firstCA); ok {
		field = c.slots[slot].caFingerprint[:]
	} else if slot, ok := slotOf(tag, firstDate); ok {
		field = c.slots[slot].created[:]
	}
	switch {
	case field == nil:
		return applet.UnknownReference
	case len(value) != len(field) && len(value) != 0:
		return applet.WrongLength
	}
	clear(field)
	copy(field, value)
	return applet.OK
}

func (c *Card) certificate() *[]byte { return &c.slots[slotCount-1-c.occurrence].certificate }

// selectCertificate is SELECT DATA. The three certificates share a tag, and P1 chooses one.
func (c *Card) selectCertificate(command iso7816.Command) applet.Status {
	switch {
	case command.P1 >= slotCount || command.P2 != 0x04:
		return applet.WrongParameters
	case !bytes.Equal(command.Data, tlv.Encode(0x60, tlv.Encode(0x5C, twoBytes(tagCertificate)))):
		return applet.WrongData
	}
	c.occurrence = int(command.P1)
	return applet.OK
}
