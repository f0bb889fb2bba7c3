package sim

import (
	"errors"
	"fmt"
	"slices"

	"cardbridge/sim/internal/coupler"
	"cardbridge/sim/internal/desfire"
	"cardbridge/sim/internal/mifare"
)

// contactless is a card whose ATR and class FF commands come from its reader. A [Reader] or a
// [Prox] supplies those with its own key slots. Anywhere else, the embedded link does.
type contactless struct {
	*coupler.Link
	tag   *coupler.Tag
	model *cardModel // nil for a card that TypeA or TypeB presents
}

func newContactless(tag coupler.Tag) contactless {
	return contactless{Link: coupler.NewPlain().Link(&tag), tag: &tag}
}

// NewMifare1K returns a MIFARE Classic 1K. Each sector has key A A0A1A2A3A4A5, key
// B B0B1B2B3B4B5 and the transport access bits, under which key A does everything.
func NewMifare1K() Card {
	return newClassic(64, coupler.Tag{UID: []byte{0x20, 0x22, 0x6E, 0x03}, ATQA: [2]byte{0x04}, SAK: 0x08, MemoryName: 0x0001})
}

// NewMifare4K returns a MIFARE Classic 4K, with the keys of [NewMifare1K].
func NewMifare4K() Card {
	return newClassic(256, coupler.Tag{UID: []byte{0x20, 0x22, 0x6E, 0x04}, ATQA: [2]byte{0x02}, SAK: 0x18, MemoryName: 0x0002})
}

// NewMifareMini returns a MIFARE Mini, with the keys of [NewMifare1K].
func NewMifareMini() Card {
	return newClassic(20, coupler.Tag{UID: []byte{0x20, 0x22, 0x6E, 0x05}, ATQA: [2]byte{0x04}, SAK: 0x09, MemoryName: 0x0026})
}

func newClassic(blocks int, standard coupler.Tag) Card {
	model := cardModel{[]int{4, 7}, func(uid []byte) coupler.Tag {
		tag := standard
		tag.UID = uid
		tag.ATQA[0] |= uidSizeBits(uid)
		tag.Memory = mifare.NewClassic(blocks, uid, tag.SAK, tag.ATQA)
		return tag
	}}
	return model.newCard(standard.UID...)
}

// NewUltralight returns a blank MIFARE Ultralight.
func NewUltralight() Card {
	model := cardModel{[]int{7}, func(uid []byte) coupler.Tag { return type2Tag(uid, mifare.NewUltralight(uid)) }}
	return model.newCard(0x04, 0x26, 0x47, 0x09, 0x48, 0xE8, 0x11)
}

// NewDESFire returns a blank MIFARE DESFire, with the UID, ATR and version of the
// one in the Prox-DU guide. Every key is the DES key of zeros.
func NewDESFire() Card {
	historical := []byte{0x80, 0x80, 0x65, 0xB0, 0x07, 0x02, 0x02, 0x89, 0x83, 0x00, 0x90, 0x00, 0x00, 0x00, 0x00}
	model := cardModel{[]int{7}, func(uid []byte) coupler.Tag {
		return typeATag(desfire.New(uid), uid, [2]byte{0x44, 0x03}, historical)
	}}
	return model.newCard(0x04, 0x26, 0x47, 0x09, 0x48, 0xE8, 0x10)
}

// uidSizeBits returns the bits of the ATQA that say whether the UID has 4, 7 or 10 bytes.
func uidSizeBits(uid []byte) byte { return byte((len(uid)-4)/3) << 6 }

// typeATag makes an ATS that offers frames of 64 bytes, and every speed (ISO/IEC 14443-4, 5.2).
func typeATag(card coupler.Processor, uid []byte, atqa [2]byte, historical []byte) coupler.Tag {
	const sakPart4 = 0x20
	ats := append([]byte{0, 0x75, 0x77, 0x81, 0x02}, historical...)
	ats[0] = byte(len(ats))
	return coupler.Tag{UID: slices.Clone(uid), ATQA: atqa, SAK: sakPart4, ATS: ats, Historical: slices.Clone(historical), Processor: card}
}

// TypeA describes an ISO/IEC 14443-4 card of type A.
type TypeA struct {
	UID        []byte // 4, 7 or 10 bytes
	Historical []byte // of its ATS; at most 15
	// Mifare, if set, is a Classic or an Ultralight that the card also emulates.
	Mifare Card
}

// Present returns card as a contactless one.
func (a TypeA) Present(card Card) (Card, error) {
	const maxHistorical, bitFrameAnticollision = 15, 0x04
	if !slices.Contains([]int{4, 7, 10}, len(a.UID)) {
		return nil, fmt.Errorf("a type A UID has 4, 7 or 10 bytes, not %d", len(a.UID))
	}
	if len(a.Historical) > maxHistorical {
		return nil, fmt.Errorf("an ATR holds at most %d historical bytes, not %d", maxHistorical, len(a.Historical))
	}
	tag := typeATag(card, a.UID, [2]byte{uidSizeBits(a.UID) | bitFrameAnticollision}, a.Historical)
	if a.Mifare != nil {
		other, ok := a.Mifare.(contactless)
		if !ok || other.tag.Memory == nil || other.tag.Vicinity {
			return nil, errors.New("TypeA.Mifare must be a MIFARE Classic or Ultralight from this package")
		}
		tag.Memory, tag.MemoryName, tag.SAK = other.tag.Memory, other.tag.MemoryName, tag.SAK|other.tag.SAK
	}
	return newContactless(tag), nil
}

// TypeB describes an ISO/IEC 14443-4 card of type B.
type TypeB struct {
	PUPI, ApplicationData [4]byte
	ProtocolInfo          [3]byte
	// AttribResponse has the MBLI in its high four bits, and the CID in its low four.
	AttribResponse byte
}

// Present returns card as a contactless one.
func (b TypeB) Present(card Card) Card {
	atqb := slices.Concat([]byte{0x50}, b.PUPI[:], b.ApplicationData[:], b.ProtocolInfo[:])
	return newContactless(coupler.Tag{UID: b.PUPI[:], ATQB: atqb, AttribResponse: []byte{b.AttribResponse}, Processor: card})
}
