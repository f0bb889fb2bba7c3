package usbsim

import "bytes"

const getResponse = 0xC0

type t0State struct {
	kept    []byte // a response that the card has announced with 61xx or 6Cxx
	keptFor []byte // the header that 6Cxx was the answer to
}

// sendsData says which way an instruction's data goes, which T=0 leaves to be known.
func sendsData(instruction byte) bool {
	return bytes.IndexByte([]byte{0x84, 0xB0, 0xB2, getResponse, 0xCA, 0xFD}, instruction) >= 0
}

// answerTPDU is a T=0 card: it has data for a command only if P3 asks for just that much.
func (c *chip) answerTPDU(tpdu []byte) []byte {
	if len(tpdu) == 4 {
		tpdu = append(tpdu, 0)
	}
	if len(tpdu) < 5 || len(tpdu) > 5 && len(tpdu) != 5+int(tpdu[4]) {
		c.slot.device.violated("% X is no T=0 command", tpdu)
		return nil
	}
	response, outgoing := c.kept, len(tpdu) == 5 && sendsData(tpdu[1])
	if response == nil || tpdu[1] != getResponse && !bytes.Equal(tpdu[:4], c.keptFor) {
		response = c.run(tpdu)
	}
	c.kept, c.keptFor = nil, nil
	size := len(response) - 2
	switch {
	case size <= 0, outgoing && size == int(tpdu[4]-1)+1:
		return response
	case size > 256:
		return []byte{0x67, 0x00}
	case outgoing:
		c.kept, c.keptFor = response, tpdu[:4]
		return []byte{0x6C, byte(size)}
	}
	c.kept = response
	return []byte{0x61, byte(size)}
}

// hearT0 adds the procedure bytes.
func (c *chip) hearT0(data []byte) (said []byte) {
	if c.heard = append(c.heard, data...); len(c.heard) < 5 {
		return nil
	}
	instruction, slow := c.heard[1], c.slot.device.faults.SlowCard
	acknowledge := []byte{instruction}
	if slow {
		acknowledge = []byte{0x60, ^instruction}
	}
	if !sendsData(instruction) && len(c.heard) < 5+int(c.heard[4]) {
		if slow || len(c.heard) == 5 {
			return acknowledge
		}
		return nil
	}
	response := c.answerTPDU(c.heard)
	c.heard = nil
	for i, b := range response {
		if i < len(response)-2 && (slow || i == 0) {
			said = append(said, acknowledge...)
		}
		said = append(said, b)
	}
	return said
}
