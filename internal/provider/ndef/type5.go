package ndef

import (
	"bytes"
	"fmt"
	"slices"
)

const (
	// ccMagicExtended says that the tag has blocks whose numbers take two bytes.
	ccMagicExtended = 0xE2
	// shortBlocks is the number of blocks that the basic commands of ISO/IEC 15693 can address.
	shortBlocks = 256
	// shortCC is the size of a capability container, unless its size byte is zero. Four more bytes
	// then follow, of which the last two are the size.
	shortCC = 4

	// These are fields of the capability container's second byte.
	type5Version     = 0xC0
	type5Version1    = 0x40
	type5ReadAccess  = 0x0C
	type5WriteAccess = 0x03
)

// type5 is an NFC Forum Type 5 tag, which follows ISO/IEC 15693. Its capability container starts at
// block 0, and the data area follows at once.
type type5 struct {
	storage

	// open sets these.
	access byte
	blank  bool
}

func newType5(l link) *type5 {
	t := &type5{}
	t.init(l, 0, 0)
	return t
}

// detect learns the size of a block.
func (t *type5) detect() error {
	sizes := []int{4, 8, 16, 32}
	data, err := t.firstRead(sizes...)
	if err != nil {
		return err
	}
	if !slices.Contains(sizes, len(data)) {
		return fmt.Errorf("%w: its blocks have %d bytes", ErrNotNDEF, len(data))
	}
	t.blockSize, t.readLength, t.blocks[0] = len(data), len(data), data
	return nil
}

// head returns the first bytes of the memory.
func (t *type5) head(size int) (data []byte, err error) {
	for number := 0; len(data) < size; number++ {
		block, err := t.needed(number)
		if err != nil {
			return nil, err
		}
		data = append(data, block...)
	}
	return data, nil
}

// open reads the capability container, and finds the message.
func (t *type5) open() error {
	cc, err := t.head(2 * shortCC)
	if err != nil {
		return err
	}
	t.access, t.blank = cc[1], isErased(cc[:shortCC])
	switch {
	case t.blank:
		// An interrupted format has written the empty message, and not yet the container.
		if next := cc[shortCC:]; !isErased(next) && !bytes.Equal(next, emptyPage) {
			return errOtherData
		}
		return t.checkErased(len(cc)/t.blockSize, 4)
	case cc[0] != ccMagic && cc[0] != ccMagicExtended:
		return fmt.Errorf("%w: it has no capability container", ErrNotNDEF)
	case cc[1]&type5Version != type5Version1:
		return fmt.Errorf("%w: it follows version %d of the Type 5 mapping", ErrUnsupported, cc[1]>>6)
	case cc[1]&type5ReadAccess != 0:
		return fmt.Errorf("%w: it is protected against reading", ErrUnsupported)
	}
	start, size := shortCC, int(cc[2])
	if size == 0 {
		start, size = 2*shortCC, number(cc[6:8])
	}
	const longestTLV = 4 + 0xFFFE
	end, shortEnd := start+min(size*ccSizeUnit, longestTLV), shortBlocks*t.blockSize
	t.addresses = addressRange(start, min(end, shortEnd))
	if end > shortEnd {
		t.more = func() ([]int, error) { return t.upperAddresses(shortEnd, end) }
	}
	return t.find()
}

// upperAddresses returns the addresses from block 256 on, if the reader reaches them. One that drops
// the high byte of a block's number gives block 0, and would write there too.
func (t *type5) upperAddresses(from, end int) ([]int, error) {
	data, err := t.block(shortBlocks)
	if isRefusal(err) || err == nil && bytes.Equal(data, t.blocks[0]) {
		t.unreachable = end - from
		return nil, nil
	}
	return addressRange(from, end), err
}

func (t *type5) read() ([]byte, error) {
	if err := t.open(); err != nil {
		return nil, err
	}
	return t.message()
}

// measure returns the number of blocks of user memory, up to limit. Part 3 has no command for that,
// so it searches for the first block that cannot be read.
func (t *type5) measure(limit int) (int, error) {
	present, missing := 0, limit
	for probe := limit - 1; missing-present > 1; probe = (present + missing) / 2 {
		found, err := t.has(probe)
		switch {
		case err != nil:
			return 0, err
		case found:
			present = probe
		default:
			missing = probe
		}
	}
	const slix2Blocks = 80 // The last block of an ICODE SLIX2 is a counter.
	if missing == slix2Blocks && limit > slix2Blocks && t.blockSize == 4 {
		missing--
	}
	return missing, nil
}

// format makes a blank tag an empty one, if the message can then be written to it. It uses only
// the blocks that every reader can address.
func (t *type5) format(message []byte) error {
	blocks, err := t.measure(shortBlocks)
	if err != nil {
		return err
	}
	size := min((blocks*t.blockSize-shortCC)/ccSizeUnit, 0xFF)
	if err := checkRoom(message, size*ccSizeUnit); err != nil {
		return err
	}
	head := make([]byte, max(t.blockSize, 2*shortCC))
	copy(head, slices.Concat([]byte{ccMagic, type5Version1, byte(size), 0}, emptyPage))
	if err := t.checkErased(len(head)/t.blockSize, blocks); err != nil {
		return err
	}
	for block, data := range slices.Backward(slices.Collect(slices.Chunk(head, t.blockSize))) {
		if err := t.put(block, data); err != nil {
			return err
		}
	}
	return t.open()
}

// trim ends the data area where the memory ends, if the message could get that far. Android counts
// the capability container in the size, and so declares more than there is.
func (t *type5) trim(message []byte) error {
	const longestHeader = 4
	end := t.start + longestHeader + len(message) + 1
	if _, err := t.reaches(end); err != nil {
		return err
	}
	// The block after the message is asked for, since the last one that answers may be a counter.
	next := t.addresses[min(end, len(t.addresses))-1]/t.blockSize + 1
	blocks, err := t.measure(next + 1)
	if err == nil && blocks <= next {
		t.addresses = slices.DeleteFunc(t.addresses, func(address int) bool { return address >= blocks*t.blockSize })
		t.more, t.start = nil, min(t.start, len(t.addresses))
	}
	return err
}

func (t *type5) write(message []byte, overwrite bool) error {
	if err := t.open(); err != nil && !isRepairable(err, overwrite) {
		return err
	}
	if t.blank {
		if err := t.format(message); err != nil {
			return err
		}
	}
	if t.access&type5WriteAccess != 0 {
		return ErrReadOnly
	}
	if len(t.addresses) == 0 {
		return tooLarge(message, 0)
	}
	if err := t.trim(message); err != nil {
		return err
	}
	planned, err := t.plan(message, overwrite)
	if err != nil {
		return err
	}
	return t.replace(planned)
}

// makeReadOnly changes nothing. Part 3 has no command to lock a block, and a mark in the capability
// container alone could be undone by anyone.
func (t *type5) makeReadOnly() error {
	if err := t.open(); err != nil || !t.blank && t.access&type5WriteAccess == type5WriteAccess {
		return err
	}
	return fmt.Errorf("%w: a PC/SC reader cannot lock a Type 5 tag; use a phone", ErrUnsupported)
}
