package ndef

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

var (
	ndefApplication = []byte{0xD2, 0x76, 0x00, 0x00, 0x85, 0x01, 0x01}
	// firstApplication is that of version 1.
	firstApplication = []byte{0xD2, 0x76, 0x00, 0x00, 0x85, 0x01, 0x00}
	ccFile           = []byte{0xE1, 0x03}
)

const (
	// shortOffsets is the number of offsets that fit in P1 and P2. Higher ones need the commands of
	// version 3, which carry an offset data object (ODO).
	shortOffsets = 0x8000
	tagOffset    = 0x54
	tagData      = 0x53

	// These two bound the time that a lying tag can take.
	largestFile = 1 << 20
	mostReads   = 8192

	// wrongLength also comes from a tag or a reader that takes less at a time than the capability
	// container says. Commands are then halved, down to fewestBytes.
	wrongLength = refusal(0x6700)
	fewestBytes = 15
)

// type4 is an NFC Forum Type 4 tag, which keeps its message in a file, after the message's length.
type type4 struct {
	link
	selectOptions byte // P2 of the commands that select a file

	// open sets these, from the capability container.
	maxRead, maxWrite int // MLe and MLc, cut to what a short APDU carries
	file              []byte
	fileSize          int
	lengthSize        int
	writable          bool
	writeAccessAt     int
}

// detect selects the capability container. Version 1 has another name for the application, and other
// forms of SELECT.
func (t *type4) detect() error {
	const byName, noResponseData = 0x04, 0x0C
	t.selectOptions = noResponseData
	_, err := t.ask(append([]byte{0, insSelect, byName, 0, byte(len(ndefApplication))}, ndefApplication...), 0)
	if err == nil {
		return t.selectFile(ccFile)
	}
	if isRefusal(err) {
		t.selectOptions = 0
		err = t.tell(0, insSelect, byName, 0, firstApplication)
	}
	if err == nil { // Every DESFire answers to that name, so only the file shows that it is a tag.
		err = t.tell(0, insSelect, 0, 0, ccFile)
	}
	return refusedAs(ErrNotNDEF, "it has no NDEF application", err)
}

// open reads the capability container, and leaves its file selected.
func (t *type4) open() error {
	const ccSize, fileControl, extendedFileControl = 15, 0x04, 0x06
	t.maxRead = ccSize
	cc, err := t.readUpTo(nil, ccSize)
	if err != nil {
		return err
	}
	version := cc[2] >> 4
	switch {
	case version < 1 || version > 3:
		return fmt.Errorf("%w: it follows version %d of the Type 4 mapping", ErrUnsupported, version)
	case cc[7] == fileControl && cc[8] == 6:
		t.lengthSize, t.fileSize = 2, min(number(cc[11:13]), shortOffsets)
	case cc[7] == extendedFileControl && cc[8] == 8 && version == 3:
		if cc, err = t.readUpTo(cc, ccSize+2); err != nil {
			return err
		}
		t.lengthSize, t.fileSize = 4, min(number(cc[11:15]), largestFile)
	default:
		return fmt.Errorf("%w: the capability container names no NDEF file", ErrMalformed)
	}
	t.maxRead, t.maxWrite = min(number(cc[3:5]), 0xFF), min(number(cc[5:7]), 0xFF)
	t.file, t.writeAccessAt = cc[9:11], 12+t.lengthSize
	t.writable = cc[t.writeAccessAt] == 0
	switch {
	case t.maxRead < ccSize || t.fileSize < t.lengthSize || slices.Equal(t.file, ccFile):
		return fmt.Errorf("%w: the capability container has impossible values", ErrMalformed)
	case cc[t.writeAccessAt-1] != 0:
		return fmt.Errorf("%w: it is protected against reading", ErrUnsupported)
	}
	return nil
}

// number reads a big-endian field. It cuts large values, so that they fit an int on any system.
func number(field []byte) (n int) {
	for _, b := range field {
		n = min(n<<8|int(b), 2*largestFile)
	}
	return n
}

func (t *type4) selectFile(id []byte) error {
	return refusedAs(ErrMalformed, fmt.Sprintf("file %X cannot be selected", id), t.tell(0, insSelect, 0, t.selectOptions, id))
}

func offsetObject(offset int) []byte {
	return []byte{tagOffset, 3, byte(offset >> 16), byte(offset >> 8), byte(offset)}
}

func dataObject(data []byte) []byte {
	if len(data) < 0x80 {
		return append([]byte{tagData, byte(len(data))}, data...)
	}
	return append([]byte{tagData, 0x81, byte(len(data))}, data...)
}

// readOnce sends one command for up to count bytes of the selected file.
func (t *type4) readOnce(offset, count int) ([]byte, error) {
	if offset < shortOffsets {
		return t.ask([]byte{0, insRead, byte(offset >> 8), byte(offset)}, min(count, t.maxRead))
	}
	wrapped := len(dataObject(make([]byte, min(count, t.maxRead))))
	response, err := t.ask(append([]byte{0, insReadODO, 0, 0, 5}, offsetObject(offset)...), min(wrapped, t.maxRead))
	if err != nil {
		return nil, err
	}
	switch size := len(response); {
	case size > 3 && response[0] == tagData && response[1] == 0x81 && int(response[2]) == size-3:
		return response[3:], nil
	case size > 2 && response[0] == tagData && response[1] < 0x80 && int(response[1]) == size-2:
		return response[2:], nil
	}
	return nil, fmt.Errorf("%w: an answer is not a data object", ErrMalformed)
}

// readUpTo extends data, which is the start of the selected file, to at least size bytes.
func (t *type4) readUpTo(data []byte, size int) ([]byte, error) {
	for reads := 0; len(data) < size; reads++ {
		part, err := t.readOnce(len(data), size-len(data))
		if count := min(size-len(data), t.maxRead); errors.Is(err, wrongLength) && count > fewestBytes {
			t.maxRead = max(count/2, fewestBytes)
			continue
		}
		if err != nil {
			return nil, refusedAs(ErrMalformed, "a file cannot be read", err)
		}
		if len(part) == 0 || reads == mostReads {
			return nil, fmt.Errorf("%w: the tag does not give all of a file", ErrMalformed)
		}
		data = append(data, part...)
	}
	return data, nil
}

func (t *type4) read() ([]byte, error) {
	if err := t.open(); err != nil {
		return nil, err
	}
	if err := t.selectFile(t.file); err != nil {
		return nil, err
	}
	// One command usually gets both the length and the message. A tag that refuses to read past its
	// message is then asked for the length alone.
	const usualSize = 128
	data, err := t.readOnce(0, min(t.fileSize, usualSize))
	if err != nil && !isRefusal(err) {
		return nil, err
	}
	if data, err = t.readUpTo(data, t.lengthSize); err != nil {
		return nil, err
	}
	end := t.lengthSize + number(data[:t.lengthSize])
	if end > t.fileSize {
		return nil, fmt.Errorf("%w: a length runs past the end of the tag", ErrMalformed)
	}
	if data, err = t.readUpTo(data, end); err != nil {
		return nil, err
	}
	return data[t.lengthSize:end], nil
}

// odoOverhead is the most that the two data objects add to the bytes that an ODO command writes.
const odoOverhead = 8

func (t *type4) writeAt(offset int, data []byte) error {
	for len(data) > 0 {
		var err error
		count := min(len(data), t.maxWrite)
		if offset < shortOffsets {
			err = t.tell(0, insUpdate, byte(offset>>8), byte(offset), data[:count])
		} else {
			count = min(count, t.maxWrite-odoOverhead)
			err = t.tell(0, insUpdateODO, 0, 0, append(offsetObject(offset), dataObject(data[:count])...))
		}
		if errors.Is(err, wrongLength) && count > fewestBytes {
			t.maxWrite = max(count/2, fewestBytes)
			continue
		}
		if err != nil {
			return err
		}
		offset, data = offset+count, data[count:]
	}
	return nil
}

func (t *type4) write(message []byte, overwrite bool) error {
	if err := t.open(); err != nil {
		return err
	}
	switch {
	case !t.writable:
		return ErrReadOnly
	case t.maxWrite < t.lengthSize || t.fileSize > shortOffsets && t.maxWrite <= odoOverhead:
		return fmt.Errorf("%w: it takes too few bytes at a time for a safe write", ErrUnsupported)
	}
	if err := t.selectFile(t.file); err != nil {
		return err
	}
	data, err := t.readUpTo(nil, t.lengthSize)
	if err != nil {
		return err
	}
	oldLength := number(data[:t.lengthSize])
	if oldLength > 0 && !overwrite {
		return ErrHasRecords
	}
	if capacity := t.fileSize - t.lengthSize; len(message) > capacity {
		return tooLarge(message, capacity)
	}
	return explainUpdate(t.replace(message, oldLength))
}

func (t *type4) replace(message []byte, oldLength int) error {
	// Some tags take less than they declare, as openjavacard-ndef does by one byte. The last byte goes
	// first if it is past the old message, so that such a tag keeps that message.
	if last := len(message) - 1; last >= oldLength {
		err := t.writeAt(t.lengthSize+last, message[last:])
		if status, _ := errors.AsType[refusal](err); slices.Contains(pastTheFile, status) {
			return refusedAs(ErrTooLarge, fmt.Sprintf("it has %d bytes, and the tag takes fewer than it declares", len(message)), err)
		}
		if err != nil {
			return err
		}
	}
	// The length is zero while the message changes, even if one command could carry both: a tag
	// does not promise to finish a long command when it loses power.
	if err := t.writeAt(0, make([]byte, t.lengthSize)); err != nil {
		return err
	}
	if err := t.writeAt(t.lengthSize, message); err != nil {
		return err
	}
	return t.writeAt(0, binary.BigEndian.AppendUint32(nil, uint32(len(message)))[4-t.lengthSize:])
}

// pastTheFile has the statuses with which tags refuse a byte that is outside their file.
var pastTheFile = []refusal{wrongLength, 0x6A84, 0x6A86, 0x6A87, 0x6B00}

// explainUpdate does not blame the user's hand for a status that only the tag itself can have sent.
func explainUpdate(err error) error {
	status, _ := errors.AsType[refusal](err)
	if slices.Contains([]refusal{0x65, 0x67, 0x6A, 0x6B, 0x6D, 0x6E}, status>>8) {
		return refusedAs(ErrUnsupported, "it refused a write that its capability container allows", err)
	}
	return writeFailure(err)
}

// makeReadOnly changes the capability container. The mapping has no command for locking, and many
// tags allow this change only through their maker's own commands.
func (t *type4) makeReadOnly() error {
	const never = 0xFF
	if err := t.open(); err != nil || !t.writable {
		return err
	}
	err := t.tell(0, insUpdate, 0, byte(t.writeAccessAt), []byte{never})
	return refusedAs(ErrUnsupported, "only its maker's tools can make it read-only", err)
}
