// Package coupler simulates the firmware of a contactless reader, which generates ATRs and answers
// the commands of class FF. It follows PC/SC Part 3 as described in Gemalto's "Prox-DU & Prox-SU
// PC/SC Guide". The sections and tables named in this package are that guide's.
package coupler

import (
	"context"
	"slices"
)

// Tag is a contactless card, as its reader finds it. It has Memory, a Processor or both.
type Tag struct {
	UID []byte // or type B's PUPI

	// Type A. ATS is empty without a Processor.
	ATQA            [2]byte
	SAK             byte
	ATS, Historical []byte

	// Type B.
	ATQB, AttribResponse []byte

	// Vicinity says that the card follows ISO/IEC 15693, and is of neither type.
	Vicinity bool

	Memory     Memory
	MemoryName uint16 // table 17
	Processor  Processor
}

// Memory is a storage card. Read and Write report whether the card allowed the access.
type Memory interface {
	Layout() (count, size int)
	Select()
	Read(block int) ([]byte, bool)
	Write(block int, data []byte) bool
}

// keyed is a Memory that requires authentication with a key.
type keyed interface {
	Authenticate(block int, isKeyB bool, key []byte) bool
}

// fourPages is a Memory that can return four pages for one command.
type fourPages interface {
	ReadFour(first int) ([]byte, bool)
}

// Processor is a card that speaks ISO/IEC 14443-4. Its own ATR is not used.
type Processor interface {
	Reset() []byte
	Transmit(ctx context.Context, command []byte) ([]byte, error)
}

// native is a Processor that also takes DESFire's frames.
type native interface {
	Native(frame []byte) []byte
}

func (t *Tag) isTypeB() bool { return t.ATQB != nil }

// processorATR follows table 14.
func (t *Tag) processorATR() []byte {
	const applicationDataAt, mbli = 5, 0xF0
	if t.isTypeB() {
		return atr(slices.Concat(t.ATQB[applicationDataAt:], []byte{t.AttribResponse[0] & mbli}))
	}
	return atr(t.Historical)
}

// memoryATR follows table 15.
func (t *Tag) memoryATR() []byte {
	const typeAPart3, vicinityPart3 = 0x03, 0x0B
	standard := byte(typeAPart3)
	if t.Vicinity {
		standard = vicinityPart3
	}
	return atr([]byte{0x80, 0x4F, 0x0C, 0xA0, 0x00, 0x00, 0x03, 0x06, standard, byte(t.MemoryName >> 8), byte(t.MemoryName), 0, 0, 0, 0})
}

func atr(historical []byte) []byte {
	raw := append([]byte{0x3B, 0x80 | byte(len(historical)), 0x80, 0x01}, historical...)
	var check byte
	for _, b := range raw[1:] {
		check ^= b
	}
	return append(raw, check)
}
