package applet

import (
	"slices"

	"cardbridge/iso7816"
)

const (
	claChained     = 0x10
	insGetResponse = 0xC0

	// MaxData is the most data that a command may have, in one APDU or in a chain. It leaves room
	// for a large certificate.
	MaxData = 8192
)

// Chaining joins chained commands, and splits long responses for GET RESPONSE (ISO/IEC 7816-4,
// 5.3). The zero value has nothing under way.
type Chaining struct {
	chain  *iso7816.Command // the command so far
	unsent []byte           // waits for GET RESPONSE
}

// Handler carries out a whole command.
type Handler func(iso7816.Command) ([]byte, Status)

// Exchange answers one APDU. chainable lists the instructions that may come as a chain.
func (c *Chaining) Exchange(apdu, chainable []byte, run Handler) []byte {
	data, status := c.exchange(apdu, chainable, run)
	return append(slices.Clone(data), byte(status>>8), byte(status))
}

func (c *Chaining) exchange(apdu, chainable []byte, run Handler) ([]byte, Status) {
	chain, unsent := c.chain, c.unsent
	*c = Chaining{}
	// The card keeps parts of commands, and the caller may use its buffer again.
	command, err := iso7816.ParseCommand(slices.Clone(apdu))
	switch {
	case err != nil:
		return nil, WrongLength
	case command.CLA&^claChained != 0:
		return nil, unknownClass
	case command.CLA == claChained && !slices.Contains(chainable, command.INS):
		return nil, noChaining
	case command.INS == insGetResponse && len(unsent) == 0:
		return nil, WrongState
	case command.INS == insGetResponse:
		return c.send(unsent, command.Ne)
	}
	if chain != nil && chain.INS == command.INS && chain.P1 == command.P1 && chain.P2 == command.P2 {
		command.Data = slices.Concat(chain.Data, command.Data)
	}
	if len(command.Data) > MaxData {
		return nil, WrongLength
	}
	if command.CLA == claChained {
		c.chain = &command
		return nil, OK
	}
	data, status := run(command)
	if status != OK {
		return nil, status
	}
	return c.send(data, command.Ne)
}

func (c *Chaining) send(data []byte, wanted int) ([]byte, Status) {
	if wanted == 0 {
		wanted = 256 // Middleware often omits Le, and real tokens answer anyway.
	}
	if len(data) <= wanted {
		return data, OK
	}
	c.unsent = data[wanted:]
	return data[:wanted], moreData | Status(min(len(c.unsent), 256)&0xFF)
}
