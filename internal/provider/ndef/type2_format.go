package ndef

import (
	"bytes"
	"slices"
)

// factoryLockTLVs are pages 4 and 5 of a new NTAG213, NTAG203 and NTAG212: a lock control TLV, an
// empty message and a terminator.
var factoryLockTLVs = [][]byte{
	{0x01, 0x03, 0xA0, 0x0C, 0x34, 0x03, 0x00, 0xFE},
	{0x01, 0x03, 0xA0, 0x10, 0x44, 0x03, 0x00, 0xFE},
	{0x01, 0x03, 0x90, 0x0A, 0x34, 0x03, 0x00, 0xFE},
}

// blankStarts are what the first data pages of a blank tag may hold, if they are not erased. The
// first is from a new Ultralight C, and the others from an interrupted format.
var blankStarts = append([][]byte{
	{0x02, 0x00, 0x00, 0x10, 0x00, 0x06, 0x01, 0x10, 0x11, 0xFF, 0x00, 0x00},
	emptyPage,
}, factoryLockTLVs...)

// startPages is the length of the longest of blankStarts.
const startPages = 3

// checkBlank tells a blank tag from a ticket or a badge, which has data or locks. It looks only at
// the first pages, and format at the rest.
func (t *type2) checkBlank() error {
	for i := range startPages {
		data, err := t.block(firstDataPage + i)
		if err != nil {
			return refusedAs(ErrNotNDEF, "its memory cannot be read", err)
		}
		matches := func(start []byte) bool { return bytes.HasPrefix(start[min(i*pageSize, len(start)):], data) }
		if !isErased(data) && !slices.ContainsFunc(blankStarts, matches) {
			return errOtherData
		}
	}
	data, err := t.block(lockPage)
	if err == nil && !allAre(data[2:], 0) {
		return errOtherData
	}
	return refusedAs(ErrNotNDEF, "its memory cannot be read", err)
}

// format makes a blank tag an empty one, if the message can then be written to it. It writes no
// lock control TLV, as the factory does not for NTAG215 and NTAG216; the smaller chips have their
// lock bits in the default place.
func (t *type2) format(message []byte) error {
	found, err := t.measure()
	if err != nil {
		return err
	}
	if err := checkRoom(message, int(found.size)*ccSizeUnit); err != nil {
		return err
	}
	t.cc = []byte{ccMagic, 0x10, found.size, 0}
	if err := t.checkErased(firstDataPage+startPages, t.declaredEnd()); err != nil {
		return err
	}
	if err := t.checkDynamicLocks(); err != nil {
		return err
	}
	if err := t.put(firstDataPage, emptyPage); err != nil {
		return err
	}
	if err := t.put(ccPage, t.cc); err != nil {
		return err
	}
	t.blank = false
	return t.open()
}

// factoryLockTLV returns the factory's lock control TLV that starts with the page, or nil.
func factoryLockTLV(page []byte) []byte {
	const size = 5
	for _, factory := range factoryLockTLVs {
		if bytes.Equal(factory[:pageSize], page) {
			return factory[:size]
		}
	}
	return nil
}

// lostSecondPage reports whether the page with the message's length was erased, and then not written.
func (t *type2) lostSecondPage() bool {
	page := t.blocks[firstDataPage+1]
	return factoryLockTLV(t.blocks[firstDataPage]) != nil && page != nil && (allAre(page, 0) || page[0] == 0xFF)
}

// restoreLockTLV adds to a write the last byte of the factory's lock control TLV, if that was lost.
func (t *type2) restoreLockTLV(planned update) {
	if page := planned[firstDataPage+1]; page != nil && t.byNXP && t.lostSecondPage() {
		page[0] = factoryLockTLV(t.blocks[firstDataPage])[pageSize]
	}
}
