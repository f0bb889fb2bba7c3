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

// longestWrapper is how many bytes into a reader command of unknown format the filter looks
// for an APDU.
const longestWrapper = 16

// control checks data that is sent to the reader, which may be a command of class FF.
func (in *inspection) control(data []byte) bool {
	if c, ok := parse(data); ok && c.class == classReader {
		return in.readerCommand(c)
	}
	return in.chipCommand(data) && in.unknownWrapper(data)
}

func (in *inspection) readerCommand(c command) bool {
	switch c.ins {
	case readerLoadKey, readerUpdateBinary:
		return true // Their data is stored, and may be anything.
	case readerDirect, readerProxFrame, readerEncapsulate:
		if !in.chipCommand(c.data) || !isChipCommand(c.data) && !in.frameOrBlock(c.data) {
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
			soFar := in.after
			step := inspection{before: &soFar, after: soFar}
			if !step.frameOrBlock(value) {
				return false
			}
			in.after = step.after
		}
	}
	return in.unknownWrapper(c.data) && in.search(c.body)
}

func isChipCommand(data []byte) bool { return len(data) >= 3 && data[0] == 0xD4 }

// chipCommand checks the two commands with which a PN53x sends data to a card.
func (in *inspection) chipCommand(data []byte) bool {
	const inDataExchange, inCommunicateThru, moreInformation = 0x40, 0x42, 0x40
	switch {
	case !isChipCommand(data):
		return true
	case data[1] == inDataExchange:
		return in.frame(data[3:], data[2]&moreInformation != 0)
	case data[1] == inCommunicateThru:
		return in.frameOrBlock(data[2:])
	}
	return true
}

// frameOrBlock checks data both as the payload of an ISO 14443-4 block and as a whole block.
// Which of the two it is depends on the reader's mode, which the filter does not know.
func (in *inspection) frameOrBlock(data []byte) bool {
	if !in.frame(data, false) {
		return false
	}
	if len(data) == 0 || data[0]&0xC2 != 0x02 {
		return true // It is not an I-block.
	}
	const hasNAD, hasCID, chaining = 0x04, 0x08, 0x10
	start, more := 1, data[0]&chaining != 0
	if data[0]&hasNAD != 0 {
		start++
	}
	if data[0]&hasCID != 0 {
		start++
	}
	if len(data) >= start+2 && endsWithCRC(data) && !in.frame(data[start:len(data)-2], more) {
		return false
	}
	return in.frame(data[min(start, len(data)):], more)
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

func (in *inspection) frame(data []byte, moreFollows bool) bool {
	if in.before.chain.envelopes {
		// The card may treat the frame as more data for an ENVELOPE. Refusing it limits how
		// deeply commands can nest.
		return false
	}
	in.after.passesOn = true
	var keep *fragments
	if moreFollows {
		keep, in.after.frameLeftOpen = &in.after.frames, true
	}
	return in.continued(in.before.frames, keep, data) && in.piece(keep, data)
}

// unknownWrapper checks a reader command whose format is unknown. Most vendors' formats put an
// APDU after a short header, so it checks every APDU with data that starts near the beginning
// and ends exactly at the end.
func (in *inspection) unknownWrapper(data []byte) bool {
	for at := range min(longestWrapper, len(data)) {
		if c, _ := parse(data[at:]); c.wellFormed && c.length > 0 && c.inTokenClass() && !in.inner(data[at:], false) {
			return false
		}
	}
	return in.search(data)
}

// search looks for a whole FIDO request at any offset, and returns false if it finds one. It
// requires the exact header from the FIDO specifications, because random data would otherwise
// match by chance.
func (in *inspection) search(data []byte) bool {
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
