package usbsim

import "slices"

// token is the state of an ICCD, which takes its commands on the control pipe.
type token struct {
	busyPolls int
	header    []byte // version A: a command that waits for its data
	blocks    [][]byte
}

func (t *token) take() ([]byte, bool) {
	if len(t.blocks) == 0 {
		return nil, false
	}
	block := t.blocks[0]
	t.blocks = t.blocks[1:]
	return block, true
}

func (t *token) startWork(s *slot) {
	if t.blocks = nil; s.device.faults.SlowCard {
		t.busyPolls = 3
	}
}

func (t *token) versionA(s *slot, request uint8, data []byte) ([]byte, bool) {
	switch request {
	case 0x62:
		r := s.powerOn(0)
		return r.data, !r.failed
	case 0x63:
		*t = token{}
		s.powerOff()
	case 0x65:
		command := slices.Concat(t.header, data)
		if t.header = nil; s.chip == nil {
			return nil, false
		}
		if t.startWork(s); len(command) == 5 && command[4] > 0 && !sendsData(command[1]) {
			t.header = command
		} else if response := s.chip.answerTPDU(command); len(response) > 2 {
			t.blocks = [][]byte{response[:len(response)-2], response[len(response)-2:]}
		} else if response != nil {
			t.blocks = [][]byte{response}
		}
	case 0x6F:
		return t.take()
	case 0xA0:
		return []byte{t.statusByte(s)}, true
	default:
		return nil, false
	}
	return nil, true
}

func (t *token) statusByte(s *slot) byte {
	switch {
	case s.card == nil:
		return 0x80
	case t.busyPolls > 0:
		t.busyPolls--
		return 0x40 | byte(t.busyPolls)
	case t.header != nil, len(t.blocks) == 2:
		return 0x10
	case len(t.blocks) == 1:
		return 0x20
	}
	return 0
}

func (t *token) versionB(s *slot, request uint8, value uint16, data []byte) ([]byte, bool) {
	var r result
	switch request {
	case 0x62:
		r = s.powerOn(0)
	case 0x65:
		if len(data) > int(s.MaxMessage) {
			s.device.violated("a block of %d bytes is over the limit of %d", len(data), s.MaxMessage)
		}
		t.startWork(s)
		r = s.run(0x6F, []byte{0, byte(value >> 8), 0}, slices.Clone(data))
	case 0x63:
		s.powerOff()
		return nil, true
	case 0x81:
		return []byte{0x40, s.status(), 0}, true
	case 0x6F:
		if t.busyPolls > 0 {
			t.busyPolls--
			return []byte{0x80, 1, 0}, true
		}
		return t.take()
	default:
		return nil, false
	}
	if r.failed {
		t.blocks = [][]byte{{0x40, 0x40 | s.status(), r.code}}
	} else {
		t.blocks = [][]byte{append([]byte{r.specific}, r.data...)}
	}
	return nil, true
}
