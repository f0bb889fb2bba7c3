package fido

import "bytes"

// Instructions of class FF.
const (
	readerDirect       = 0x00 // ACS: a command for the reader's PN53x chip, or a frame
	readerLoadKey      = 0x82
	readerTransparent  = 0xC2 // PC/SC part 3, supplement 2
	readerUpdateBinary = 0xD6
	readerProxFrame    = 0xDE
	readerEncapsulate  = 0xFE // Identiv and SpringCard
)

// longestWrapper is how far into a command of an unknown format an APDU is looked for.
const longestWrapper = 16

// control judges data for the reader, which may also be a command of class FF.
func (j *judgement) control(data []byte) bool {
	if c, ok := parse(data); ok && c.class == classReader {
		return j.readerCommand(c)
	}
	return j.chipCommand(data) && j.unknownWrapper(data)
}

func (j *judgement) readerCommand(c command) bool {
	switch c.ins {
	case readerLoadKey, readerUpdateBinary:
		return true // Their data is stored, and may be anything.
	case readerDirect, readerProxFrame, readerEncapsulate:
		if !j.chipCommand(c.data) || !isChipCommand(c.data) && !j.frameOrBlock(c.data) {
			return false
		}
	case readerTransparent:
		const tagTransmit, tagTransceive = 0x93, 0x95
		for rest := c.data; len(rest) > 0; {
			var tag byte
			var value []byte
			if tag, value, rest, _ = cutTLV(rest); tag != tagTransmit && tag != tagTransceive {
				continue
			}
			// One command can hold several exchanges, and each follows those before it.
			soFar := j.after
			step := judgement{before: &soFar, after: soFar}
			if !step.frameOrBlock(value) {
				return false
			}
			j.after = step.after
		}
	}
	return j.unknownWrapper(c.data) && j.search(c.body)
}

func isChipCommand(data []byte) bool { return len(data) >= 3 && data[0] == 0xD4 }

// chipCommand judges the two commands with which a PN53x sends data to a card.
func (j *judgement) chipCommand(data []byte) bool {
	const inDataExchange, inCommunicateThru, moreInformation = 0x40, 0x42, 0x40
	switch {
	case !isChipCommand(data):
		return true
	case data[1] == inDataExchange:
		return j.frame(data[3:], data[2]&moreInformation != 0)
	case data[1] == inCommunicateThru:
		return j.frameOrBlock(data[2:])
	}
	return true
}

// frameOrBlock judges data that is sent either inside ISO 14443-4's block protocol or
// as one of its blocks. That depends on the reader's mode, which is not known here.
func (j *judgement) frameOrBlock(data []byte) bool {
	if !j.frame(data, false) {
		return false
	}
	if len(data) == 0 || data[0]&0xC2 != 0x02 {
		return true // It is no I-block.
	}
	const hasNAD, hasCID, chaining = 0x04, 0x08, 0x10
	start, more := 1, data[0]&chaining != 0
	if data[0]&hasNAD != 0 {
		start++
	}
	if data[0]&hasCID != 0 {
		start++
	}
	if len(data) >= start+2 && endsWithCRC(data) && !j.frame(data[start:len(data)-2], more) {
		return false
	}
	return j.frame(data[min(start, len(data)):], more)
}

// endsWithCRC checks for ISO 14443's CRC_A or CRC_B, which a page adds itself when it
// has told the reader not to.
func endsWithCRC(block []byte) bool {
	end := len(block) - 2
	for _, initial := range [...]uint16{0x6363, 0xFFFF} {
		crc := initial
		for _, b := range block[:end] {
			crc ^= uint16(b)
			for range 8 {
				crc = crc>>1 ^ 0x8408*(crc&1)
			}
		}
		if initial == 0xFFFF {
			crc = ^crc
		}
		if bytes.Equal(block[end:], []byte{byte(crc), byte(crc >> 8)}) {
			return true
		}
	}
	return false
}

func (j *judgement) frame(data []byte, moreFollows bool) bool {
	if j.before.chain.envelopes {
		return false // The card may take it for more of an ENVELOPE, and nesting must have an end.
	}
	var keep *fragments
	if moreFollows {
		keep, j.after.frameLeftOpen = &j.after.frames, true
	}
	return j.continued(j.before.frames, keep, data) && j.piece(keep, data)
}

// unknownWrapper judges every APDU with data that could follow a short header and end
// where the wrapper ends, which is how most readers' own formats carry one.
func (j *judgement) unknownWrapper(data []byte) bool {
	for at := range min(longestWrapper, len(data)) {
		if c, _ := parse(data[at:]); c.wellFormed && c.length > 0 && c.inTokenClass() && !j.inner(data[at:], false) {
			return false
		}
	}
	return j.search(data)
}

// search finds a whole request at any offset. It wants the header that the FIDO
// specifications give, or any data might match by chance.
func (j *judgement) search(data []byte) bool {
	for at := range data {
		c, ok := parse(data[at:])
		if !ok || c.p2 != 0 || c.length == 0 || len(c.data) < c.length {
			continue
		}
		switch class := c.class &^ 0x13; {
		case class == 0x80 && c.ins == insCTAP2 && c.p1&0x7F == 0:
			if startsCTAP2(c.data) {
				return false
			}
		case class == 0 && (c.ins == insRegister || c.ins == insAuthenticate) && c.p1&0x70 == 0 && c.length >= hashesLength:
			if isU2F(c, &chain{}) {
				return false
			}
		}
	}
	return true
}
