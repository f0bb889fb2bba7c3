package ndef

import (
	"encoding/binary"
	"fmt"
	"slices"
)

// Format is a record's type name format (TNF), which says how to read its type.
type Format byte

// These are the formats that a Record can have.
const (
	Empty Format = iota
	WellKnown
	Media
	AbsoluteURI
	External
	Unknown
	unchanged // marks the later chunks of a record
)

// These are the bits of a record's first byte.
const (
	flagBegin  = 0x80
	flagEnd    = 0x40
	flagChunk  = 0x20
	flagShort  = 0x10
	flagID     = 0x08
	formatMask = 0x07
)

// Record is one record of a message. Its Type and its ID have at most 255 bytes each.
type Record struct {
	Format            Format
	Type, ID, Payload []byte
}

// Parse returns a message's records, with the chunks of each joined. An empty message has no
// records. The records may share memory with the message.
func Parse(message []byte) (records []Record, err error) {
	continues := false
	for rest := message; len(rest) > 0; {
		flags, first := rest[0], len(rest) == len(message)
		var r Record
		var whole bool
		if r, rest, whole = cutRecord(rest); !whole {
			return nil, fmt.Errorf("%w: a record runs past the end of the message", ErrMalformed)
		}
		problem := ""
		switch chunk := flags&flagChunk != 0; {
		case first != (flags&flagBegin != 0) || (len(rest) == 0) != (flags&flagEnd != 0):
			problem = "the message's start or end is not marked properly"
		case continues != (r.Format == unchanged) || continues && len(r.Type)+len(r.ID) > 0 || chunk && len(rest) == 0:
			problem = "a record's chunks do not fit together"
		case r.Format > unchanged:
			problem = "a record has a reserved format"
		case r.Format == Empty && (chunk || len(r.Type)+len(r.ID)+len(r.Payload) > 0):
			problem = "an empty record has contents"
		case r.Format == Unknown && len(r.Type) > 0:
			problem = "a record of unknown type has a type"
		case continues:
			last := &records[len(records)-1]
			last.Payload = append(last.Payload, r.Payload...)
		default:
			records = append(records, r)
		}
		if problem != "" {
			return nil, fmt.Errorf("%w: %s", ErrMalformed, problem)
		}
		continues = flags&flagChunk != 0
	}
	return records, nil
}

// cutRecord takes one record or chunk from the start of data, and reports whether all of it is there.
func cutRecord(data []byte) (r Record, rest []byte, whole bool) {
	flags, rest, whole := data[0], data[1:], true
	take := func(count uint64) (taken []byte) {
		if count > uint64(len(rest)) {
			whole = false
		} else if count > 0 {
			// The clip makes a later append copy, so that it cannot change the message.
			taken, rest = slices.Clip(rest[:count]), rest[count:]
		}
		return taken
	}
	length := func(size uint64) (n uint64) {
		for _, b := range take(size) {
			n = n<<8 | uint64(b)
		}
		return n
	}
	var payloadField, idField uint64 = 4, 0
	if flags&flagShort != 0 {
		payloadField = 1
	}
	if flags&flagID != 0 {
		idField = 1
	}
	typeLength, payloadLength, idLength := length(1), length(payloadField), length(idField)
	r = Record{Format(flags & formatMask), take(typeLength), take(idLength), take(payloadLength)}
	return r, rest, whole
}

// Encode returns the shortest message that holds the records.
func Encode(records []Record) (message []byte) {
	for i, r := range records {
		header := []byte{byte(r.Format), byte(len(r.Type))}
		if i == 0 {
			header[0] |= flagBegin
		}
		if i == len(records)-1 {
			header[0] |= flagEnd
		}
		if len(r.Payload) <= 0xFF {
			header[0] |= flagShort
			header = append(header, byte(len(r.Payload)))
		} else {
			header = binary.BigEndian.AppendUint32(header, uint32(len(r.Payload)))
		}
		if len(r.ID) > 0 {
			header[0] |= flagID
			header = append(header, byte(len(r.ID)))
		}
		message = append(message, slices.Concat(header, r.Type, r.ID, r.Payload)...)
	}
	return message
}
