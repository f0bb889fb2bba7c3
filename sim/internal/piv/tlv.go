package piv

import "slices"

// tlv encodes a BER-TLV object with a one-byte tag.
func tlv(tag byte, parts ...[]byte) []byte {
	value := slices.Concat(parts...)
	switch size := len(value); {
	case size < 0x80:
		return append([]byte{tag, byte(size)}, value...)
	case size < 0x100:
		return append([]byte{tag, 0x81, byte(size)}, value...)
	default:
		return append([]byte{tag, 0x82, byte(size >> 8), byte(size)}, value...)
	}
}

// find returns the value of the first object in data that has a one-byte tag.
func find(data []byte, tag byte) ([]byte, bool) {
	for len(data) >= 2 {
		found, size := data[0], int(data[1])
		data = data[2:]
		if size >= 0x80 {
			width := size - 0x80
			if width == 0 || width > 2 || width > len(data) {
				return nil, false
			}
			size = 0
			for _, digit := range data[:width] {
				size = size<<8 | int(digit)
			}
			data = data[width:]
		}
		if size > len(data) {
			return nil, false
		}
		if found == tag {
			return data[:size], true
		}
		data = data[size:]
	}
	return nil, false
}
