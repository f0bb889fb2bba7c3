package ndef

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
)

const (
	tlvNull          = 0x00
	tlvLockControl   = 0x01
	tlvMemoryControl = 0x02
	tlvMessage       = 0x03
	tlvProprietary   = 0xFD
	tlvTerminator    = 0xFE

	// longLength is a first length byte that announces two more.
	longLength = 0xFF
)

// emptyPage is an empty message TLV and a terminator.
var emptyPage = []byte{tlvMessage, 0, tlvTerminator, 0}

var (
	errPastTheEnd = fmt.Errorf("%w: a length runs past the end of the tag", ErrMalformed)
	errTorn       = fmt.Errorf("%w: a write was interrupted, and the next one will repair it", ErrMalformed)
)

// isRepairable reports whether a write may go on although find gave err.
func isRepairable(err error, overwrite bool) bool { return overwrite && errors.Is(err, errTorn) }

// area is the data area of a storage card, which holds a series of TLVs. A position counts
// the bytes of the area, and an address those of the whole memory.
type area struct {
	*memory
	// addresses has the address of each position. It leaves out lock bytes, reserved bytes and
	// sector trailers, so that no message can reach them.
	addresses []int
	// more returns further addresses. It is called only when they are needed, and may be nil.
	more func() ([]int, error)
	// unreachable is the number of bytes that the tag declares after those that the reader can address.
	unreachable int
	// control is given the value of each lock and memory control TLV, and the position after it. It
	// reports whether the value makes sense, and may be nil.
	control func(kind byte, value []byte, next int) bool

	// find sets these. Without a message TLV, start is where one can go.
	start, valueAt, length int
	found                  bool
}

func addressRange(from, to int) (addresses []int) {
	for address := from; address < to; address++ {
		addresses = append(addresses, address)
	}
	return addresses
}

// reaches reports whether the area has at least size bytes.
func (a *area) reaches(size int) (bool, error) {
	if size > len(a.addresses) && a.more != nil {
		further, err := a.more()
		if err != nil {
			return false, err
		}
		a.addresses, a.more = append(a.addresses, further...), nil
	}
	return size <= len(a.addresses), nil
}

func (a *area) mustReach(size int) error {
	fits, err := a.reaches(size)
	switch {
	case err != nil || fits:
		return err
	case size <= len(a.addresses)+a.unreachable:
		return fmt.Errorf("%w: its message goes on past the memory that this reader can address", ErrUnsupported)
	}
	return errPastTheEnd
}

func (a *area) bytesAt(position, count int) (data []byte, err error) {
	if err := a.mustReach(position + count); err != nil {
		return nil, err
	}
	for _, address := range a.addresses[position:][:count] {
		block, err := a.needed(address / a.blockSize)
		if err != nil {
			return nil, err
		}
		data = append(data, block[address%a.blockSize])
	}
	return data, nil
}

// lengthAt reads a length field, and returns the position after it too.
func (a *area) lengthAt(position int) (length, next int, err error) {
	field, err := a.bytesAt(position, 1)
	if err != nil {
		return 0, 0, err
	}
	if field[0] != longLength {
		return int(field[0]), position + 1, nil
	}
	if field, err = a.bytesAt(position+1, 2); err != nil {
		return 0, 0, err
	}
	return int(field[0])<<8 | int(field[1]), position + 3, nil
}

// find looks for the first message TLV. It does not check that TLV's length, so that a write can
// repair it. With errTorn, start is where the damage begins.
func (a *area) find() error {
	for position, afterControl := 0, false; ; {
		if inside, err := a.reaches(position + 1); !inside {
			return err
		}
		if _, err := a.block(a.addresses[position] / a.blockSize); err != nil {
			if isRefusal(err) && position > a.start { // Only padding leads up to the end of the reader's reach.
				return nil
			}
			return unreadable(a.addresses[position]/a.blockSize, err)
		}
		kind, err := a.bytesAt(position, 1)
		if err != nil || kind[0] == tlvTerminator {
			return err
		}
		if kind[0] == tlvNull {
			position++
			continue
		}
		length, valueAt, err := a.lengthAt(position + 1)
		if err != nil {
			return err
		}
		if kind[0] == tlvMessage {
			a.start, a.valueAt, a.length, a.found = position, valueAt, length, true
			return nil
		}
		// A page that lost power while it was written is left with bytes of FF, and an application with
		// a format of its own leaves no sound control TLV. Anything else may be such an application's.
		torn := kind[0] != tlvProprietary && (afterControl || kind[0] == 0xFF || valueAt-position > 2)
		position = valueAt + length
		if err := a.mustReach(position); torn && errors.Is(err, errPastTheEnd) {
			return errTorn
		} else if err != nil {
			return err
		}
		afterControl = false
		a.start = position
		if a.control == nil || kind[0] != tlvLockControl && kind[0] != tlvMemoryControl {
			continue
		}
		if length != 3 {
			return fmt.Errorf("%w: a control TLV has %d bytes instead of 3", ErrMalformed, length)
		}
		value, err := a.bytesAt(valueAt, length)
		if err != nil {
			return err
		}
		afterControl = a.control(kind[0], value, position)
	}
}

func (a *area) message() ([]byte, error) { return a.bytesAt(a.valueAt, a.length) }

// checkRoom fails if the message's TLV is longer than room.
func checkRoom(message []byte, room int) error {
	if capacity := max(min(room-2, longLength-1), room-4); len(message) > capacity {
		return tooLarge(message, capacity)
	}
	return nil
}

// update is a planned write: the new contents of each block that the message touches.
type update map[int][]byte

func (u update) blocks() []int { return slices.Sorted(maps.Keys(u)) }

// plan works out how to store the message, and writes nothing.
func (a *area) plan(message []byte, overwrite bool) (update, error) {
	if a.length > 0 && !overwrite {
		return nil, ErrHasRecords
	}
	header := []byte{tlvMessage, byte(len(message))}
	if len(message) >= longLength {
		header = []byte{tlvMessage, longLength, byte(len(message) >> 8), byte(len(message))}
	}
	data := slices.Concat(header, message, []byte{tlvTerminator})
	if _, err := a.reaches(a.start + len(data)); err != nil {
		return nil, err
	}
	addresses := a.addresses[a.start:]
	if err := checkRoom(message, len(addresses)); err != nil {
		return nil, err
	}
	// A message that fills the area has no terminator.
	addresses = addresses[:min(len(addresses), len(data))]

	covered := map[int]int{}
	for _, address := range addresses {
		covered[address/a.blockSize]++
	}
	planned := update{}
	for i, address := range addresses {
		number := address / a.blockSize
		if planned[number] == nil {
			planned[number] = make([]byte, a.blockSize)
			if covered[number] < a.blockSize {
				old, err := a.needed(number)
				if err != nil {
					return nil, err
				}
				copy(planned[number], old)
			}
		}
		planned[number][address%a.blockSize] = data[i]
	}
	return planned, nil
}

// apply carries out a plan. One byte decides whether the tag shows a message: the first byte of the
// length, or the type byte if the tag had no message TLV. That byte says "empty" while the other
// blocks change, and its block is written last.
func (a *area) apply(planned update) error {
	address, empty := a.addresses[a.start], byte(tlvTerminator)
	if a.found {
		address, empty = a.addresses[a.start+1], 0
	}
	deciding := address / a.blockSize
	others := slices.DeleteFunc(planned.blocks(), func(number int) bool {
		return number == deciding || bytes.Equal(a.blocks[number], planned[number])
	})
	if len(others) > 0 {
		old, err := a.needed(deciding)
		if err != nil {
			return err
		}
		emptied := bytes.Clone(old)
		emptied[address%a.blockSize] = empty
		if err := a.put(deciding, emptied); err != nil {
			return err
		}
	}
	for _, number := range append(others, deciding) {
		if err := a.put(number, planned[number]); err != nil {
			return err
		}
	}
	return nil
}
