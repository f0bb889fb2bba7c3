// Package ndef encodes the NDEF messages that simulated tags start with. It shares no code with
// the provider that reads tags, so that a mistake in one shows up against the other.
package ndef

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
)

// Record is a record of one of the NFC Forum's well-known types.
type Record struct {
	kind    byte
	payload []byte
}

// uriPrefixes are the first abbreviations of the URI record type, in the order of their codes.
// Code 0 abbreviates nothing, and is valid for any URI.
var uriPrefixes = []string{"", "http://www.", "https://www.", "http://", "https://", "tel:", "mailto:"}

// URI returns a URI record.
func URI(uri string) Record {
	code := 0
	for i, prefix := range uriPrefixes {
		if strings.HasPrefix(uri, prefix) && len(prefix) > len(uriPrefixes[code]) {
			code = i
		}
	}
	return Record{'U', append([]byte{byte(code)}, uri[len(uriPrefixes[code]):]...)}
}

// Text returns a text record in UTF-8, marked as English.
func Text(text string) Record {
	const language = "en"
	return Record{'T', append([]byte{byte(len(language))}, language+text...)}
}

// Message joins records into a message.
func Message(records ...Record) (message []byte) {
	const begins, ends, short, wellKnown, typeLength = 0x80, 0x40, 0x10, 0x01, 1
	for i, record := range records {
		header := byte(wellKnown)
		if i == 0 {
			header |= begins
		}
		if i == len(records)-1 {
			header |= ends
		}
		length := binary.BigEndian.AppendUint32(nil, uint32(len(record.payload)))
		if len(record.payload) <= 0xFF {
			header, length = header|short, length[3:]
		}
		message = slices.Concat(message, []byte{header, typeLength}, length, []byte{record.kind}, record.payload)
	}
	return message
}

// CheckFit returns an error if message is longer than capacity.
func CheckFit(message []byte, capacity int) error {
	if len(message) > capacity {
		return fmt.Errorf("the NDEF message takes %d bytes, and this tag holds %d; shorten the URL or text, or choose a larger tag", len(message), capacity)
	}
	return nil
}

// Area returns the size bytes of a memory tag's data area that holds message: an NDEF TLV, a
// terminator if there is room for one, and zeros.
func Area(message []byte, size int) ([]byte, error) {
	const ndefTLV, terminator, longLength = 0x03, 0xFE, 0xFF
	if err := CheckFit(message, max(min(size-2, longLength-1), size-4)); err != nil {
		return nil, err
	}
	header := []byte{ndefTLV, byte(len(message))}
	if len(message) >= longLength {
		header = binary.BigEndian.AppendUint16([]byte{ndefTLV, longLength}, uint16(len(message)))
	}
	area := make([]byte, size)
	copy(area, slices.Concat(header, message, []byte{terminator}))
	return area, nil
}
