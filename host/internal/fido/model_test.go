package fido

import (
	"bytes"
	"slices"
)

// joining is the way in which a model card joins the links of a chain.
type joining int

const (
	lastHeader         joining = iota // any link counts, and the last header is used: Solo, Trussed
	lastHeaderAndKeeps                // the same, but an unknown instruction leaves the links: FIDO2Applet
	sameHeader                        // another header drops the links: CanoKey
	sameHeaderAndKeeps                // another unchained command leaves them: CanoKey's PIV
	firstHeader                       // any link counts, and the first header is used
	joinings
)

const insPutData = 0xDB

// modelCard models a token in a contactless reader. It accepts FIDO requests and PUT DATA
// whatever is selected. It shares no code with the filter, and it really buffers and joins the
// bytes that it receives.
type modelCard struct {
	joining joining

	header, links []byte
	envelope      []byte
	frame         []byte

	carriedOut []string // FIDO requests
}

var (
	success = []byte{0x90, 0x00}
	failure = []byte{0x6D, 0x00}
)

func (m *modelCard) drop() { m.header, m.links, m.envelope, m.frame = nil, nil, nil, nil }

// split returns an APDU's data, and fails if the length fields are wrong.
func split(apdu []byte) (data []byte, ok bool) {
	switch n := len(apdu); {
	case n < 4:
		return nil, false
	case n <= 5 || n == 7 && apdu[4] == 0:
		return nil, true
	case apdu[4] != 0:
		end := 5 + int(apdu[4])
		return apdu[5:min(n, end)], n == end || n == end+1
	case n > 7:
		end := 7 + int(apdu[5])<<8 + int(apdu[6])
		return apdu[7:min(n, end)], n == end || n == end+2
	}
	return nil, false
}

// transmit does what the reader does with an APDU.
func (m *modelCard) transmit(apdu []byte) []byte {
	data, ok := split(apdu)
	switch {
	case !ok:
		return failure
	case apdu[0] != 0xFF:
		return m.receive(apdu, false)
	case apdu[1] == 0x00:
		return m.control(data)
	case apdu[1] == 0xC2 && len(data) > 2 && data[0] == 0x95 && data[1] < 0x80 && int(data[1]) == len(data)-2:
		return m.block(data[2:])
	case apdu[1] == 0xDE:
		return m.receive(data, false)
	}
	return failure
}

func (m *modelCard) control(data []byte) []byte {
	if rest, ok := bytes.CutPrefix(data, []byte{0xD4, 0x40}); ok && len(rest) > 0 {
		return m.receive(rest[1:], rest[0]&0x40 != 0)
	}
	if rest, ok := bytes.CutPrefix(data, []byte{0xD4, 0x42}); ok && len(rest) > 0 {
		return m.block(rest)
	}
	return failure
}

func (m *modelCard) block(block []byte) []byte {
	if block[0]&0xEE != 0x02 {
		return failure
	}
	return m.receive(block[1:], block[0]&0x10 != 0)
}

func (m *modelCard) receive(frame []byte, more bool) []byte {
	if m.frame = slices.Concat(m.frame, frame); more {
		return success
	}
	apdu := m.frame
	m.frame = nil
	return m.process(apdu)
}

func (m *modelCard) process(apdu []byte) []byte {
	data, ok := split(apdu)
	if !ok || apdu[0] == 0xFF {
		return failure
	}
	header, chained := []byte{apdu[0] &^ 0x10, apdu[1], apdu[2], apdu[3]}, apdu[0]&0x10 != 0
	differs := m.header != nil && !bytes.Equal(header, m.header)
	known := slices.Contains([]byte{0x01, 0x02, 0x10, 0xA4, 0xC2, insPutData}, header[1])
	switch {
	case m.joining == sameHeaderAndKeeps && differs && !chained, m.joining == lastHeaderAndKeeps && !known && !chained:
		return m.execute(header, data)
	case (m.joining == sameHeader || m.joining == sameHeaderAndKeeps) && differs:
		m.links = nil
	case m.joining == firstHeader && differs:
		header = m.header
	}
	if m.header, m.links = header, slices.Concat(m.links, data); chained {
		return success
	}
	data, m.header, m.links = m.links, nil, nil
	return m.execute(header, data)
}

func (m *modelCard) execute(header, data []byte) []byte {
	const aid = "\xA0\x00\x00\x06\x47\x2F\x00\x01"
	class, ins, p1 := header[0], header[1], header[2]
	plain := class <= 0x03 || class >= 0x40 && class <= 0x4F || class == 0x80
	request := ""
	switch n := len(data); {
	case ins == 0xA4 && (n >= 5 || n > 0 && p1 == 0x04) && string(data[:min(n, 8)]) == aid[:min(n, 8)]:
		request = "SELECT"
	case ins == 0x10 && n > 0 && slices.Contains([]byte{0x04, 0x07, 0x08, 0x0B}, data[0]),
		ins == 0x10 && n > 1 && slices.Contains([]byte{0x01, 0x02, 0x06, 0x0A, 0x0D, 0x41}, data[0]) && data[1]&0xF0 == 0xA0:
		request = "CTAP2"
	case plain && ins == 0x01 && n == 64:
		request = "REGISTER"
	case plain && ins == 0x02 && n > 64 && n == 65+int(data[64]):
		request = "AUTHENTICATE"
	case plain && ins == 0x03 && n == 0:
		request = "VERSION"
	case class == 0 && ins == 0xC2:
		// The command ends when it has all its data, or with an empty ENVELOPE.
		m.envelope = slices.Concat(m.envelope, data)
		if inner, whole := split(m.envelope); n == 0 || whole && len(inner) > 0 {
			apdu := m.envelope
			m.envelope = nil
			return m.process(apdu)
		}
	case ins != insPutData && ins != 0xCA:
		return failure
	}
	if request != "" {
		m.carriedOut = append(m.carriedOut, request)
	}
	return success
}
