package ndef

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

// storageCard starts the historical bytes of a memory card. A byte for the standard and two for the
// card's name follow it.
var storageCard = []byte{0x80, 0x4F, 0x0C, 0xA0, 0x00, 0x00, 0x03, 0x06}

// These are values of that standard, from the supplement to PC/SC Part 3.
const (
	lastOfTypeA               = 0x03
	firstOf15693, lastOf15693 = 0x09, 0x0C
)

// These are cards' names. Those from F000 on are ACS's own.
var (
	// classicSectors has the Classic 1K and 4K, the Mini, and the Plus 2K and 4K at security level 1.
	classicSectors = map[uint16]int{0x0001: 16, 0x0002: 40, 0x0026: 5, 0x0036: 32, 0x0037: 40}
	// type2Names has the Ultralight, as which readers also report an NTAG, and its C and EV1.
	type2Names = []uint16{0x0003, 0x003A, 0x003D}
	// otherProtocols has Type 1 and Type 3 tags, which some readers report as type A.
	otherProtocols = []uint16{0x002F, 0x0030, 0x003B, 0xF004, 0xF011, 0xF012}
)

// candidates returns the layouts that the card may have, the likeliest first. Readers name
// compatible chips in their own ways, so a name only decides what is tried first.
func (t *tag) candidates(l link) []layout {
	rest, isStorage := bytes.CutPrefix(t.atr[4:], storageCard)
	if !isStorage || len(rest) < 3 {
		return []layout{&type4{link: l}}
	}
	standard, name := rest[0], binary.BigEndian.Uint16(rest[1:])
	switch {
	case firstOf15693 <= standard && standard <= lastOf15693, standard <= lastOfTypeA && isVicinityUID(t.uid):
		return []layout{newType5(l)}
	case standard > lastOfTypeA || slices.Contains(otherProtocols, name):
		return nil
	}
	const doubleSize = 7 // Nearly every Type 2 tag has a UID of this size, and most Classic cards do not.
	namedType2 := slices.Contains(type2Names, name)
	asType2, asClassic := newType2(l, namedType2), newClassic(l, classicSectors[name])
	switch {
	case namedType2:
		return []layout{asType2, asClassic}
	case classicSectors[name] != 0 && len(t.uid) == doubleSize:
		return []layout{asClassic, asType2}
	case classicSectors[name] != 0:
		return []layout{asClassic}
	case len(t.uid) == doubleSize:
		return []layout{asType2, asClassic, &type4{link: l}}
	}
	return []layout{asClassic, asType2, &type4{link: l}}
}

// isVicinityUID knows the UID of ISO/IEC 15693, which readers give in either order.
func isVicinityUID(uid []byte) bool { return len(uid) == 8 && (uid[0] == 0xE0 || uid[7] == 0xE0) }

// layout returns the first layout whose commands the card answers. If there is none, the error is
// that of the likeliest.
func (t *tag) layout(ctx context.Context) (layout, error) {
	var first error
	for _, candidate := range t.candidates(link{ctx, t.card, t.protocol, t.uid}) {
		err := candidate.detect()
		if err == nil {
			return candidate, nil
		}
		if !errors.Is(err, ErrNotNDEF) && !errors.Is(err, ErrNoKeySlot) {
			return nil, err
		}
		if first == nil {
			first = err
		}
	}
	if first == nil {
		first = fmt.Errorf("%w: use a tag of Type 2, 4 or 5, or a MIFARE Classic", ErrUnsupported)
	}
	return nil, first
}
