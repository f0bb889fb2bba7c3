package fido

const (
	classReader   = 0xFF // PC/SC's class for commands to the reader itself
	classChaining = 0x10

	insRegister     = 0x01
	insAuthenticate = 0x02
	insVersion      = 0x03
	insCTAP2        = 0x10
	insCTAP2Result  = 0x11
	insCTAP2Control = 0x12
	insSelect       = 0xA4
	insReadBinary   = 0xB0
	insGetResponse  = 0xC0
	insEnvelope     = 0xC2
	insEnvelopeTLV  = 0xC3

	selectByName = 0x04
)

// command is a parsed APDU whose length fields may be wrong. Unlike iso7816's parser, parse
// accepts anything that has a header, because some cards accept wrong lengths.
type command struct {
	class, ins, p1, p2 byte

	body       []byte // everything after the header
	data       []byte // as much of the announced data as is there
	length     int    // the announced length of the data
	wellFormed bool
	unfinished bool // the rest of the data may follow in another fragment
}

func parse(raw []byte) (c command, ok bool) {
	if len(raw) < 4 {
		return c, false
	}
	c = command{class: raw[0], ins: raw[1], p1: raw[2], p2: raw[3], body: raw[4:]}
	var rest []byte
	leSize := 1
	switch body := c.body; {
	case len(body) <= 1, len(body) == 3 && body[0] == 0:
		c.wellFormed = true
		return c, true
	case len(body) > 3 && body[0] == 0:
		c.length, rest, leSize = int(body[1])<<8|int(body[2]), body[3:], 2
	case body[0] == 0:
		return c, true
	default:
		c.length, rest = int(body[0]), body[1:]
	}
	c.data = rest[:min(c.length, len(rest))]
	c.wellFormed = len(rest) == c.length || len(rest) == c.length+leSize
	return c, true
}

func (c command) chained() bool { return c.class&classChaining != 0 }

func (c command) selectsByName() bool { return c.ins == insSelect && c.p1 == selectByName }

func (c command) isEnvelope() bool { return c.ins == insEnvelope || c.ins == insEnvelopeTLV }

// secured reports whether the class announces secure messaging on one of the first four channels.
func (c command) secured() bool { return c.class&0x60 == 0 && c.class&0x0C != 0 }

// inTokenClass reports whether the class is 00 or 80, chained or not, on any logical channel.
func (c command) inTokenClass() bool { return c.class&^0x93 == 0 || c.class&0x60 == 0x40 }
