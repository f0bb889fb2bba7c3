package ndef

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"
)

const (
	pageSize      = 4
	lockPage      = 2
	ccPage        = 3 // the capability container, whose bits can be set but never cleared
	firstDataPage = 4
	// staticPages is the number of pages of the smallest tag. The lock bits in lockPage cover these,
	// and dynamic lock bits cover the rest.
	staticPages = 16
	// reachablePages is the size of a tag's first sector. Part 3 has no command to select another.
	reachablePages = 256

	ccMagic    = 0xE1
	ccReadOnly = 0x0F
	// ccSizeUnit is the unit of the capability container's size, in bytes.
	ccSizeUnit = 8
)

// emptyPage is an empty message TLV and a terminator.
var emptyPage = []byte{tlvMessage, 0, tlvTerminator, 0}

// type2 is an NFC Forum Type 2 tag, such as an Ultralight or an NTAG.
type type2 struct {
	link
	area
	byNXP      bool
	readLength int

	// open sets these.
	cc    []byte
	blank bool
	locks []lockBits // from the lock control TLVs
}

func newType2(l link, uid []byte) *type2 {
	const nxp = 0x04
	t := &type2{link: l, byNXP: len(uid) == 7 && uid[0] == nxp, readLength: 16}
	t.memory = &memory{blockSize: pageSize, fetch: t.readPages, store: t.writePage, blocks: map[int][]byte{}}
	t.control = t.reserve
	return t
}

// readPages asks for four pages, which is what the tag gives its reader. Some readers pass on only
// one page, and some of those refuse to be asked for more.
func (t *type2) readPages(page int) ([]byte, error) {
	const wrongLength = refusal(0x6700)
	command := []byte{claReader, insRead, 0, byte(page)}
	data, err := t.ask(command, t.readLength)
	if errors.Is(err, wrongLength) && t.readLength != pageSize {
		data, err = t.ask(command, pageSize)
	}
	if len(data) == pageSize {
		t.readLength = pageSize
	}
	return data, err
}

func (t *type2) writePage(page int, data []byte) error {
	return t.tell(claReader, insUpdate, 0, byte(page), data)
}

// open reads the capability container, and finds the message.
func (t *type2) open() (err error) {
	if t.cc, err = t.block(ccPage); err != nil {
		return refusedAs(ErrNotNDEF, "its memory cannot be read", err)
	}
	switch {
	case allAre(t.cc, 0):
		t.blank = true
		return t.checkBlank()
	case t.cc[0] != ccMagic:
		return fmt.Errorf("%w: it has no capability container", ErrNotNDEF)
	case t.cc[1]>>4 != 1:
		return fmt.Errorf("%w: it follows version %d of the Type 2 mapping", ErrUnsupported, t.cc[1]>>4)
	case t.cc[3]>>4 != 0:
		return fmt.Errorf("%w: it is protected against reading", ErrUnsupported)
	}
	end := min(t.declaredEnd(), reachablePages)
	if t.hasNXPLayout() {
		end = min(end, t.declaredChip().userEnd)
	}
	t.addresses = addressRange(firstDataPage*pageSize, end*pageSize)
	return t.find()
}

// declaredEnd returns the page after the data area, according to the capability container.
func (t *type2) declaredEnd() int { return firstDataPage + int(t.cc[2])*ccSizeUnit/pageSize }

// checkBlank tells a blank tag from a ticket or a badge, which has data or locks. The first data
// page may be as the factory leaves it, or as an interrupted format does.
func (t *type2) checkBlank() error {
	var pages []byte
	for _, page := range []int{firstDataPage, firstDataPage + 1, firstDataPage + 2, lockPage} {
		data, err := t.block(page)
		if err != nil {
			return refusedAs(ErrNotNDEF, "its memory cannot be read", err)
		}
		pages = append(pages, data...)
	}
	first, following, locks := pages[:4], pages[4:12], pages[14:]
	if (allAre(first, 0) || allAre(first, 0xFF) || bytes.Equal(first, emptyPage)) && allAre(following, 0) && allAre(locks, 0) {
		return nil
	}
	return fmt.Errorf("%w: it holds other data", ErrNotNDEF)
}

func allAre(data []byte, value byte) bool { return bytes.Count(data, []byte{value}) == len(data) }

// reserve takes the bytes that a control TLV names out of the data area.
func (t *type2) reserve(kind byte, value []byte, next int) {
	from, size := int(value[0]>>4)<<(value[2]&0x0F)+int(value[0]&0x0F), int(value[1])
	if size == 0 {
		size = 256
	}
	if kind == tlvLockControl {
		t.locks = append(t.locks, lockBits{from, size})
		size = (size + 7) / 8
	}
	kept := slices.DeleteFunc(t.addresses[next:], func(address int) bool { return from <= address && address < from+size })
	t.addresses = t.addresses[:next+len(kept)]
}

func (t *type2) read() ([]byte, error) {
	if err := t.open(); err != nil {
		return nil, err
	}
	return t.message()
}

func (t *type2) write(message []byte, overwrite bool) error {
	if err := t.open(); err != nil {
		return err
	}
	if t.blank {
		if err := t.format(message); err != nil {
			return err
		}
	}
	if t.cc[3] != 0 {
		return ErrReadOnly
	}
	planned, err := t.plan(message, overwrite)
	if err != nil {
		return err
	}
	pages := planned.blocks()
	if err := t.checkWritable(pages); err != nil {
		return err
	}
	if t.length > 0 && len(pages) > 1 {
		if err := t.checkPassword(pages[len(pages)-1]); err != nil {
			return err
		}
	}
	return t.apply(planned)
}

// checkPassword fails if a password guards the page, before the old message is given up. A password
// guards all pages from some page on, and chips differ in where they record which. So this writes
// the page's own bytes back to it, which changes nothing.
func (t *type2) checkPassword(page int) error {
	data, err := t.needed(page)
	if err != nil {
		return err
	}
	return writeFailure(t.writePage(page, data))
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

// checkWritable fails if one of the pages, which are in order, is locked or is not user memory.
func (t *type2) checkWritable(pages []int) error {
	data, err := t.needed(lockPage)
	if err != nil {
		return err
	}
	static := binary.LittleEndian.Uint16(data[2:])
	for _, page := range pages {
		if page < staticPages && static>>page&1 != 0 {
			return fmt.Errorf("%w: page %d is locked", ErrReadOnly, page)
		}
	}
	if pages[len(pages)-1] < staticPages {
		return nil
	}
	if err := t.checkSize(); err != nil {
		return err
	}
	return t.checkDynamicLocks()
}

// checkDynamicLocks fails if any dynamic lock bit is set. Chips differ in which pages a bit covers,
// and do not all follow their own lock control TLV.
func (t *type2) checkDynamicLocks() error {
	masks := t.dynamicLocks()
	for _, page := range slices.Sorted(maps.Keys(masks)) {
		if page >= reachablePages {
			continue
		}
		data, err := t.needed(page)
		if err != nil {
			return err
		}
		if binary.LittleEndian.Uint32(data)&masks[page] != 0 {
			return fmt.Errorf("%w: some of its pages are locked", ErrReadOnly)
		}
	}
	return nil
}

func (t *type2) makeReadOnly() error {
	if err := t.open(); err != nil {
		return err
	}
	if t.blank {
		return fmt.Errorf("%w: it is blank, so write to it first", ErrNotNDEF)
	}
	if err := t.checkSize(); err != nil {
		return err
	}
	masks := t.dynamicLocks()
	masks[lockPage] |= 0xFFFF << 16
	planned := update{}
	for _, page := range slices.Sorted(maps.Keys(masks)) {
		mask := masks[page]
		if page < lockPage || page == ccPage || page >= reachablePages || t.declaredEnd() > reachablePages {
			return fmt.Errorf("%w: its lock bits are out of reach", ErrUnsupported)
		}
		data, err := t.needed(page)
		if err != nil {
			return err
		}
		bits := binary.LittleEndian.Uint32(data)
		if bits&mask == mask {
			continue
		}
		if t.hasNXPLayout() {
			bits = 0 // These chips keep the bits that are set, and want zeros for their reserved bits.
		}
		planned[page] = binary.LittleEndian.AppendUint32(nil, bits|mask)
	}
	// The capability container goes first, because the static lock bits freeze it. If they already
	// have, the lock bits alone make the tag read-only.
	const ccLocked = 1 << ccPage
	if t.blocks[lockPage][2]&ccLocked == 0 {
		if err := t.put(ccPage, []byte{t.cc[0], t.cc[1], t.cc[2], t.cc[3] | ccReadOnly}); err != nil {
			return err
		}
	}
	for _, page := range slices.Backward(planned.blocks()) {
		if err := t.put(page, planned[page]); err != nil {
			return err
		}
	}
	return nil
}
