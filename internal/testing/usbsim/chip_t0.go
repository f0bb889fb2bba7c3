package usbsim

import "bytes"

const getResponse = 0xC0

type t0State struct {
	kept    []byte // a response that the card has announced with 61xx or 6Cxx
	keptFor []byte // the header that 6Cxx was the answer to
}

// sendsData reports whether an instruction's data goes from the card to the reader. A T=0 header
// does not show the direction, so the card has to know it.
func sendsData(instruction byte) bool {
	return bytes.IndexByte([]byte{0x84, 0xB0, 0xB2, getResponse, 0xCA, 0xFD}, instruction) >= 0
}

// answerTPDU answers as a T=0 card does. It returns data only if P3 asks for exactly the right
// length, and 61xx or 6Cxx otherwise.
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

// receiveT0 runs T=0 at the character level, which adds procedure bytes to the answer.
func (c *chip) receiveT0(data []byte) (sent []byte) {
	if c.received = append(c.received, data...); len(c.received) < 5 {
		return nil
	}
	instruction, slow := c.received[1], c.slot.device.faults.SlowCard
	acknowledge := []byte{instruction}
	if slow {
		acknowledge = []byte{0x60, ^instruction}
	}
	if !sendsData(instruction) && len(c.received) < 5+int(c.received[4]) {
		if slow || len(c.received) == 5 {
			return acknowledge
		}
		return nil
	}
	response := c.answerTPDU(c.received)
	c.received = nil
	for i, b := range response {
		if i < len(response)-2 && (slow || i == 0) {
			sent = append(sent, acknowledge...)
		}
		sent = append(sent, b)
	}
	return sent
}
