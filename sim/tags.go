package sim

import (
	"cardbridge/sim/internal/coupler"
	"cardbridge/sim/internal/mifare"
	"cardbridge/sim/internal/type4"
	"cardbridge/sim/internal/type5"
)

// NewNTAG213 returns an NTAG213 as it leaves the factory: an NFC Forum Type 2 tag with a data area
// of 144 bytes, which holds an empty NDEF message.
func NewNTAG213() Card { return newNTAG(mifare.NTAG213, 0x13) }

// NewNTAG215 is like [NewNTAG213], with a data area of 496 bytes.
func NewNTAG215() Card { return newNTAG(mifare.NTAG215, 0x15) }

// NewNTAG216 is like [NewNTAG213], with a data area of 872 bytes.
func NewNTAG216() Card { return newNTAG(mifare.NTAG216, 0x16) }

func newNTAG(chip mifare.NTAGModel, lastOfUID byte) Card {
	model := cardModel{[]int{7}, func(uid []byte) coupler.Tag { return type2Tag(uid, mifare.NewNTAG(chip, uid)) }}
	return model.newCard(0x04, 0x26, 0x47, 0x09, 0x48, 0xE8, lastOfUID)
}

// type2Tag has the Ultralight's name in its ATR. An NTAG has the same ATQA and SAK, so a reader
// gives it that name too.
func type2Tag(uid []byte, memory coupler.Memory) coupler.Tag {
	return coupler.Tag{UID: uid, ATQA: [2]byte{0x44}, MemoryName: 0x0003, Memory: memory}
}

// NewType4 returns an NFC Forum Type 4 tag of version 2.0, with an empty NDEF file of 2,048 bytes.
// Writing FF to the last byte of its capability container makes it read-only for good.
func NewType4() Card {
	model := cardModel{[]int{4, 7, 10}, func(uid []byte) coupler.Tag {
		return typeATag(type4.New(), uid, [2]byte{uidSizeBits(uid) | 0x04, 0x03}, []byte{0x80})
	}}
	return model.newCard(0x04, 0x26, 0x47, 0x09, 0x48, 0xE8, 0x14)
}

// NewType5 returns a blank NFC Forum Type 5 tag (ISO/IEC 15693) of 79 blocks of four bytes. Its UID
// is in the order in which readers give it, which ends with E0.
func NewType5() Card {
	const icodeSLI = 0x0014
	model := cardModel{[]int{8}, func(uid []byte) coupler.Tag {
		return coupler.Tag{UID: uid, Vicinity: true, MemoryName: icodeSLI, Memory: type5.New()}
	}}
	return model.newCard(0x15, 0xE8, 0x48, 0x09, 0x08, 0x01, 0x04, 0xE0)
}
