package ccid

import "bytes"

// The block format of ISO/IEC 7816-3.
const (
	prologueSize = 3
	maxBlockData = 254
	defaultIFS   = 32

	iSequence = 0x40
	iMore     = 0x20

	rBlock      = 0x80
	rReserved   = 0x20
	rSequence   = 0x10
	rBadCheck   = 1
	rOtherFault = 2

	sBlock    = 0xC0
	sResponse = 0x20
	sResynch  = sBlock
	sIFS      = sBlock | 1
	sAbort    = sBlock | 2
	sWTX      = sBlock | 3
)

type block struct {
	pcb  byte
	data []byte
}

func (b block) isI() bool { return b.pcb&rBlock == 0 }
func (b block) isR() bool { return b.pcb&sBlock == rBlock }

func bitIf(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}

func validIFS(size byte) byte {
	if size == 0 {
		return defaultIFS
	}
	return min(size, maxBlockData)
}

func (t *t1) checkSize() int { return len(t.check(nil)) }

// check returns the block's checksum: the LRC, or the CRC as real readers and cards compute it
// (reflected, not inverted, high byte first).
func (t *t1) check(data []byte) []byte {
	lrc, crc := byte(0), uint16(0xFFFF)
	for _, b := range data {
		lrc, crc = lrc^b, crc^uint16(b)
		for range 8 {
			crc = crc>>1 ^ 0x8408*(crc&1)
		}
	}
	if t.crc {
		return []byte{byte(crc >> 8), byte(crc)}
	}
	return []byte{lrc}
}

func (t *t1) encode(b block) []byte {
	raw := append([]byte{0, b.pcb, byte(len(b.data))}, b.data...)
	return append(raw, t.check(raw)...)
}

// decode parses a block. If it is invalid, fault is the error to report in an R-block.
func (t *t1) decode(raw []byte) (_ block, fault byte) {
	end := len(raw) - t.checkSize()
	switch {
	case end < prologueSize || int(raw[2]) != end-prologueSize:
		return block{}, rOtherFault
	case !bytes.Equal(raw[end:], t.check(raw[:end])):
		return block{}, rBadCheck
	case raw[0] != 0, raw[2] > maxBlockData:
		// We send no node address, so the card must not send one either.
		return block{}, rOtherFault
	}
	b := block{raw[1], raw[prologueSize:end]}
	if b.isR() && (len(b.data) > 0 || b.pcb&rReserved != 0) {
		return block{}, rOtherFault
	}
	return b, 0
}
