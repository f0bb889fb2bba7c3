// Package tlv reads and writes BER-TLV data objects (ISO/IEC 7816-4, 6.3). It is safe to use
// on data from an untrusted card: a length is checked against the data and never allocated.
package tlv

import (
	"bytes"
	"encoding/binary"
	"slices"
)

const maxTagBytes, maxLengthBytes = 3, 3

// Tag holds the one to three bytes of a tag as a big-endian number, such as 0x5FC102.
type Tag uint32

// Object is one data object. Its Value shares memory with the data that it was read from.
type Object struct {
	Tag   Tag
	Value []byte
}

// Next reads the object at the very start of data, and returns the bytes that follow it.
// It fails if data is empty or truncated, or if the length is indefinite or over three bytes long.
func Next(data []byte) (object Object, rest []byte, ok bool) {
	tag, data, ok := cutTag(data)
	if !ok {
		return Object{}, nil, false
	}
	length, data, ok := cutLength(data)
	if !ok || length > len(data) {
		return Object{}, nil, false
	}
	// The capacity is limited so that appending to the value cannot overwrite the next object.
	return Object{tag, data[:length:length]}, data[length:], true
}

// Find returns the value of the first object in data that has the tag. It skips the padding
// bytes 00 and FF between objects, does not look inside values, and stops at a malformed object.
func Find(data []byte, tag Tag) (value []byte, found bool) {
	for {
		object, rest, ok := Next(skipPadding(data))
		if !ok || object.Tag == tag {
			return object.Value, ok
		}
		data = rest
	}
}

// Split cuts values into the parts that a header list describes. Such a list has each part's tag and
// length, but not its value. Split returns nil unless the parts add up to values exactly.
func Split(headers, values []byte) map[Tag][]byte {
	parts := map[Tag][]byte{}
	for len(headers) > 0 {
		tag, rest, _ := cutTag(headers)
		length, rest, ok := cutLength(rest)
		if !ok || length > len(values) {
			return nil
		}
		parts[tag], headers, values = values[:length:length], rest, values[length:]
	}
	if len(values) > 0 {
		return nil
	}
	return parts
}

// Encode returns an object whose value is the parts joined together, with its length in the
// shortest form. Next can read it back if the value is under 16 MiB.
func Encode(tag Tag, parts ...[]byte) []byte {
	value := slices.Concat(parts...)
	length := bigEndian(uint32(len(value)))
	if len(value) >= 0x80 {
		length = append([]byte{0x80 | byte(len(length))}, length...)
	}
	return slices.Concat(bigEndian(uint32(tag)), length, value)
}

// bigEndian returns number in as few bytes as possible, but at least one.
func bigEndian(number uint32) []byte {
	all := binary.BigEndian.AppendUint32(nil, number)
	return all[3-len(bytes.TrimLeft(all[:3], "\x00")):]
}

func skipPadding(data []byte) []byte {
	for len(data) > 0 && (data[0] == 0x00 || data[0] == 0xFF) {
		data = data[1:]
	}
	return data
}

func cutTag(data []byte) (tag Tag, rest []byte, ok bool) {
	for i, b := range data[:min(len(data), maxTagBytes)] {
		tag = tag<<8 | Tag(b)
		if continues := i == 0 && b&0x1F == 0x1F || i > 0 && b&0x80 != 0; !continues {
			return tag, data[i+1:], true
		}
	}
	return 0, nil, false
}

func cutLength(data []byte) (length int, rest []byte, ok bool) {
	if len(data) == 0 {
		return 0, nil, false
	}
	first, rest := int(data[0]), data[1:]
	if first < 0x80 {
		return first, rest, true
	}
	size := first - 0x80
	if size == 0 || size > min(maxLengthBytes, len(rest)) {
		return 0, nil, false
	}
	for _, b := range rest[:size] {
		length = length<<8 | int(b)
	}
	return length, rest[size:], true
}
