package usbsim

import "bytes"

type t1State struct {
	ifsd         int
	mine, theirs byte   // the sequence bits of the next I-blocks
	command      []byte // the part received so far
	response     []byte // the part not yet sent
	lastI        []byte // our last I-block, until the reader's next one acknowledges it
	request      []byte // an S-block that waits for its response
	askedIFS     bool
	ifsc         int // zero until the card has announced a new size
}

func (c *chip) appendChecksum(block []byte) []byte {
	if !c.atr.Parameters.CRC {
		return append(block, xor(block))
	}
	crc := 0xFFFF
	for i := range 8 * len(block) {
		if bit := int(block[i/8]) >> (i % 8) & 1; crc&1 != bit {
			crc ^= 0x8408 << 1
		}
		crc >>= 1
	}
	return append(block, byte(crc>>8), byte(crc))
}

func (c *chip) block(pcb byte, data ...byte) []byte {
	return c.appendChecksum(append([]byte{0, pcb, byte(len(data))}, data...))
}

// receiveT1 collects a whole block and answers it. Faults.Line may damage or drop the block and the
// answer.
func (c *chip) receiveT1(data []byte) []byte {
	if c.received = append(c.received, data...); len(c.received) < 3 || len(c.received) < len(c.block(0))+int(c.received[2]) {
		return nil
	}
	line := c.slot.device.faults.Line
	if line == nil {
		line = func(block []byte, _ bool) []byte { return block }
	}
	block := line(c.received, true)
	if c.received = nil; block == nil {
		return nil
	}
	if answer := c.answerBlock(block); answer != nil {
		return line(bytes.Clone(answer), false)
	}
	return nil
}

// answerBlock follows ISO/IEC 7816-3, from the card's side.
func (c *chip) answerBlock(block []byte) []byte {
	expect := func(fault byte) []byte { return c.block(0x80 | c.theirs<<4 | fault) }
	size := len(block) - len(c.block(0))
	valid := size >= 0 && int(block[2]) == size && bytes.Equal(block, c.appendChecksum(bytes.Clone(block[:3+size])))
	switch {
	case valid && block[1] == 0xC0:
		c.t1State = t1State{ifsd: c.ifsd, askedIFS: true}
		return c.block(0xE0)
	case c.request != nil && valid && block[1] == c.request[1]|0x20:
		c.request = nil
		return c.nextBlock()
	case c.request != nil:
		return c.request
	case !valid:
		return expect(1)
	}
	pcb, data := block[1], block[3:3+size]
	switch {
	case pcb == 0xC1 && c.slot.defects().MuteAfterIFSD:
		c.mute = true
		return nil
	case pcb == 0xC1:
		c.ifsd = int(data[0])
		return c.block(0xE1, data...)
	case pcb&0x80 == 0 && pcb>>6 == c.theirs:
		return c.take(data, pcb&0x20 != 0, expect)
	case pcb&0xC0 == 0x80 && c.lastI != nil && pcb>>4&1 == c.lastI[1]>>6:
		return c.lastI
	case pcb&0xC0 == 0x80 && len(c.response) > 0:
		return c.nextBlock()
	}
	return expect(2)
}

func (c *chip) take(data []byte, more bool, expect func(byte) []byte) []byte {
	if limit := int(c.atr.Parameters.IFSC); len(data) > limit || c.ifsc != 0 && len(data) > c.ifsc {
		c.slot.device.violated("a block of %d bytes is too long for the card", len(data))
	}
	c.theirs, c.lastI, c.command = c.theirs^1, nil, append(c.command, data...)
	if more {
		return expect(0)
	}
	command := c.command
	if c.command, c.response = nil, c.run(command); c.response == nil {
		return nil
	}
	switch slow := c.slot.device.faults.SlowCard; {
	case slow && !c.askedIFS:
		c.askedIFS, c.ifsc = true, 24
		c.request = c.block(0xC1, 24)
	case slow:
		c.request = c.block(0xC3, 2)
	default:
		return c.nextBlock()
	}
	return c.request
}

func (c *chip) nextBlock() []byte {
	part, pcb := c.response[:min(len(c.response), c.ifsd)], c.mine<<6
	if c.response = c.response[len(part):]; len(c.response) > 0 {
		pcb |= 0x20
	}
	c.mine, c.lastI = c.mine^1, c.block(pcb, part...)
	return c.lastI
}
