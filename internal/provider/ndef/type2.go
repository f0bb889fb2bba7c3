package ndef

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"

	"cardbridge/internal/card/mifare"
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

// type2 is an NFC Forum Type 2 tag, such as an Ultralight or an NTAG.
type type2 struct {
	storage
	named bool // the reader says that it is one
	byNXP bool

	// open sets these.
	cc    []byte
	blank bool
	locks []lockBits // from the lock control TLVs
	// fillsSector says that the user memory goes on to the end of the first sector.
	fillsSector bool
}

func newType2(l link, named bool) *type2 {
	const nxp = 0x04
	t := &type2{named: named, byNXP: len(l.uid) == 7 && l.uid[0] == nxp}
	t.init(l, ccPage, pageSize)
	t.control = t.reserve
	return t
}

// detect asks for four pages, which is what the tag gives its reader. Some readers pass on only one
// page, and some of those refuse to be asked for more.
func (t *type2) detect() error {
	data, err := t.firstRead(4*pageSize, pageSize)
	if err != nil {
		return err
	}
	if len(data) == pageSize {
		t.readLength = pageSize
	}
	if err := t.keep(ccPage, data); err != nil {
		return err
	}
	if data[0] == ccMagic || t.named && !isTrailer(data) {
		return nil
	}
	// Other cards answer a read too, such as a Classic whose first sector is still open. Only a Type 2
	// tag has its UID in pages 0 and 1, around a check byte.
	var start []byte
	for page := range 2 {
		if data, err = t.block(page); err != nil {
			return refusedAs(ErrNotNDEF, "its memory cannot be read", err)
		}
		start = append(start, data...)
	}
	if !bytes.Equal(slices.Delete(start, 3, 4), t.uid) {
		return errOtherData
	}
	return nil
}

// isTrailer knows how block 3 of a Classic reads: zeros in place of key A, and then the access bits.
func isTrailer(data []byte) bool {
	if len(data) != mifare.BlockSize {
		return false
	}
	_, valid := mifare.ParseAccess(data)
	return valid && allAre(data[:accessAt], 0)
}

// open reads the capability container, and finds the message.
func (t *type2) open() (err error) {
	t.cc = t.blocks[ccPage]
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
	if t.byNXP && t.declaredEnd() > reachablePages {
		// The NTAG I2C 2K has user memory at this page. Its plus version has nothing there, and its
		// configuration comes before.
		const witness = 0xEE
		if t.fillsSector, err = t.has(witness); err != nil {
			return err
		}
	}
	end := min(t.declaredEnd(), reachablePages)
	if t.hasNXPLayout() {
		end = min(end, t.declaredChip().userEnd)
	}
	t.addresses = addressRange(firstDataPage*pageSize, end*pageSize)
	if t.declaredEnd() > reachablePages {
		t.unreachable = (t.declaredEnd() - end) * pageSize
	}
	err = t.find()
	if (errors.Is(err, ErrMalformed) || err == nil && !t.found) && end > firstDataPage && t.lostSecondPage() {
		// What follows is the rest of the old message, which only looks like TLVs. So none of it
		// reserves any bytes.
		lock := factoryLockTLV(t.blocks[firstDataPage])
		t.start, t.addresses, t.locks = len(lock), addressRange(firstDataPage*pageSize, end*pageSize), nil
		if t.byNXP { // A write will restore this TLV.
			t.reserve(tlvLockControl, lock[2:], t.start)
		}
		if err != nil {
			return errTorn
		}
	}
	return err
}

// declaredEnd returns the page after the data area, according to the capability container.
func (t *type2) declaredEnd() int { return firstDataPage + int(t.cc[2])*ccSizeUnit/pageSize }

// reserve takes the bytes that a control TLV names out of the data area.
func (t *type2) reserve(kind byte, value []byte, next int) (sound bool) {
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
	return from >= firstDataPage*pageSize && from < (t.declaredEnd()+longestConfiguration)*pageSize
}

func (t *type2) read() ([]byte, error) {
	if err := t.open(); err != nil {
		return nil, err
	}
	return t.message()
}

func (t *type2) write(message []byte, overwrite bool) error {
	if err := t.open(); err != nil && !isRepairable(err, overwrite) {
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
	if errors.Is(err, ErrMalformed) { // The page in which the message would end cannot be read.
		return errOutOfReach
	}
	if err != nil {
		return err
	}
	t.restoreLockTLV(planned)
	if err := t.checkWritable(planned.blocks()); err != nil {
		return err
	}
	return t.replace(planned)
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
	if err := t.checkUserMemory(pages[len(pages)-1]); err != nil {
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
		data, err := t.block(page)
		if isRefusal(err) { // The page is out of the reader's reach, and the tag will enforce its locks.
			continue
		}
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
	if whole, err := t.hasDeclaredSize(); err != nil {
		return err
	} else if !whole {
		return fmt.Errorf("%w: its lock bits are out of reach", ErrUnsupported)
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
