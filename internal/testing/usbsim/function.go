package usbsim

import (
	"encoding/binary"
	"time"

	"cardbridge/sim"
)

// CCID's error codes.
const (
	errUnsupported  = 0x00
	errBadLength    = 0x01
	errBadSlot      = 0x05
	errBadParameter = 0x07
	errBadLevel     = 0x08
	errNotForEMV    = 0xBB
	errPINCancelled = 0xEF
	errMute         = 0xFE
)

// function is one CCID interface. The device's lock guards it.
type function struct {
	Interface
	device *Device
	number int
	slots  []*slot
	token  token
}

// result is the outcome of a CCID command.
type result struct {
	failed   bool
	code     byte
	specific byte
	data     []byte
}

func failure(code byte) result { return result{failed: true, code: code} }

func (f *function) insert(number int, card sim.Card) {
	f.slots[number].insert(card)
	event := make([]byte, 2+(len(f.slots)-1)/4)
	event[0] = 0x50
	for i, s := range f.slots {
		if s.card != nil {
			event[1+i/4] |= 1 << (2 * (i % 4))
		}
	}
	event[1+number/4] |= 2 << (2 * (number % 4))
	if f.device.model.Defects.CallsEmpty == nil || number == 0 {
		f.device.queue(interruptEndpoint(f.number), event)
	}
}

// receive answers a message in the background, as a real reader does, because the card may be slow.
func (f *function) receive(message []byte) {
	d := f.device
	if len(message) < 10 || int(binary.LittleEndian.Uint32(message[1:])) != len(message)-10 {
		d.violated("the message % X is malformed", message)
		return
	}
	go d.update(func() {
		reply := f.answer(message)
		if over := d.model.Defects.StaleSequenceOver; over != 0 && len(message) > over {
			reply[6]--
		}
		transfers := [][]byte{reply}
		if d.faults.Reply != nil {
			transfers = d.faults.Reply(message, reply)
		}
		for _, transfer := range transfers {
			d.queue(0x80|bulkEndpoint(f.number), transfer)
		}
	})
}

func (f *function) answer(message []byte) []byte {
	d, r, status := f.device, failure(errBadSlot), byte(2)
	if int(message[5]) < len(f.slots) {
		s := f.slots[message[5]]
		if len(message) > max(int(f.MaxMessage), d.model.Defects.RealMaxMessage) {
			d.violated("a message of %d bytes is over the limit of %d", len(message), f.MaxMessage)
			r = failure(errBadLength)
		} else if r = (result{}); d.faults.Refuse != nil {
			r.code = d.faults.Refuse(message)
			r.failed = r.code != 0
		}
		if !r.failed {
			r = s.run(message[0], message[7:10], message[10:])
		}
		status = s.status()
		if wrong := d.model.Defects.CallsEmpty; wrong != nil && wrong(int(message[5]), message[0]) {
			status = 2
		}
		if message[0] != 0x65 {
			d.lastMessage = time.Now()
		}
	}
	if r.failed {
		status |= 0x40
	}
	kind, known := map[byte]byte{0x62: 0x80, 0x6F: 0x80, 0x69: 0x80, 0x61: 0x82, 0x6C: 0x82, 0x6B: 0x83}[message[0]]
	if !known {
		kind = 0x81
	}
	reply := binary.LittleEndian.AppendUint32([]byte{kind}, uint32(len(r.data)))
	return append(append(reply, message[5], message[6], status, r.code, r.specific), r.data...)
}

func (f *function) control(request uint8, value uint16, data []byte) ([]byte, bool) {
	const abort = 1
	switch {
	case f.hasBulk():
		return nil, request == abort
	case f.Protocol == 1:
		return f.token.versionA(f.slots[0], request, data)
	}
	return f.token.versionB(f.slots[0], request, value, data)
}
