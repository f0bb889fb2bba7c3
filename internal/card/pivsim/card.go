// Package pivsim simulates the PIV card application of NIST SP 800-73-4, part 2. It has the commands
// for using a card, but not those for personalising one.
package pivsim

import (
	"bytes"
	"context"
	"slices"

	"cardbridge/internal/card/tlv"
	"cardbridge/iso7816"
)

type statusWord uint16

// Status words of ISO/IEC 7816-4, 5.6.
const (
	swOK               statusWord = 0x9000
	swMoreData         statusWord = 0x6100
	swTriesLeft        statusWord = 0x63C0
	swWrongLength      statusWord = 0x6700
	swNoChaining       statusWord = 0x6884
	swNeedsPIN         statusWord = 0x6982
	swBlocked          statusWord = 0x6983
	swNothingToSend    statusWord = 0x6985
	swWrongData        statusWord = 0x6A80
	swNotFound         statusWord = 0x6A82
	swWrongParameters  statusWord = 0x6A86
	swUnknownReference statusWord = 0x6A88
	swUnknownCommand   statusWord = 0x6D00
	swUnknownClass     statusWord = 0x6E00
)

const (
	insVerify       = 0x20
	insChangePIN    = 0x24
	insUnblockPIN   = 0x2C
	insAuthenticate = 0x87
	insSelect       = 0xA4
	insGetResponse  = 0xC0
	insGetData      = 0xCB
	// insVersion is a Yubico extension. piv-go does not open a card that lacks it.
	insVersion = 0xFD

	claChained = 0x10

	// maxChained is well above the longest input, an RSA block and its tags.
	maxChained = 4096
)

var (
	aid = []byte{0xA0, 0x00, 0x00, 0x03, 0x08, 0x00, 0x00, 0x10, 0x00, 0x01, 0x00}
	// atr offers T=1 with blocks of 254 bytes, and spells "cardbridge".
	atr = []byte("\x3B\x8A\x81\x31\xFE\x45cardbridge\x8A")
)

// ridLength is the shortest part of the AID that selects the application.
const ridLength = 5

// Card is a sim.Card.
type Card struct {
	identity
	pin, puk secret
	session
}

// session is what a reset clears.
type session struct {
	verified bool
	maySign  bool             // slot 9C wants the PIN before each use
	chain    *iso7816.Command // the command so far
	unsent   []byte           // waits for GET RESPONSE
}

// New returns a card with the PIN 123456 and the PUK 12345678.
func New(options Options) (*Card, error) {
	id, err := newIdentity(options)
	if err != nil {
		return nil, err
	}
	return &Card{identity: id, pin: newSecret("123456\xFF\xFF"), puk: newSecret("12345678")}, nil
}

// Reset clears the PIN's verification, but keeps its retry counter.
func (c *Card) Reset() []byte {
	c.session = session{}
	return slices.Clone(atr)
}

// Transmit answers one APDU.
func (c *Card) Transmit(_ context.Context, apdu []byte) ([]byte, error) {
	data, status := c.exchange(apdu)
	return append(slices.Clone(data), byte(status>>8), byte(status)), nil
}

// exchange handles chaining in both directions.
func (c *Card) exchange(apdu []byte) ([]byte, statusWord) {
	chain, unsent := c.chain, c.unsent
	c.chain, c.unsent = nil, nil
	command, err := iso7816.ParseCommand(apdu)
	switch {
	case err != nil:
		return nil, swWrongLength
	case command.CLA&^claChained != 0:
		return nil, swUnknownClass
	case command.CLA == claChained && command.INS != insAuthenticate:
		return nil, swNoChaining
	case command.INS == insGetResponse && len(unsent) == 0:
		return nil, swNothingToSend
	case command.INS == insGetResponse:
		return c.send(unsent, command.Ne)
	}
	if chain != nil && chain.INS == command.INS && chain.P1 == command.P1 && chain.P2 == command.P2 {
		command.Data = slices.Concat(chain.Data, command.Data)
	}
	if len(command.Data) > maxChained {
		return nil, swWrongLength
	}
	if command.CLA == claChained {
		c.chain = &command
		return nil, swOK
	}
	data, status := c.run(command)
	if status != swOK {
		return nil, status
	}
	return c.send(data, command.Ne)
}

func (c *Card) send(data []byte, wanted int) ([]byte, statusWord) {
	if wanted == 0 {
		wanted = 256 // Middleware often omits Le, and real tokens answer anyway.
	}
	if len(data) <= wanted {
		return data, swOK
	}
	c.unsent = data[wanted:]
	return data[:wanted], swMoreData | statusWord(min(len(c.unsent), 256)&0xFF)
}

func (c *Card) run(command iso7816.Command) ([]byte, statusWord) {
	switch command.INS {
	case insSelect:
		return selectApplication(command)
	case insGetData:
		return c.getData(command)
	case insVersion:
		// This version is so old that clients expect no other Yubico extension.
		return []byte{1, 0, 0}, swOK
	case insVerify:
		return nil, c.verify(command)
	case insChangePIN:
		return nil, c.changeSecret(command)
	case insUnblockPIN:
		return nil, c.unblock(command)
	case insAuthenticate:
		return c.authenticate(command)
	}
	return nil, swUnknownCommand
}

// selectApplication changes no state, because PIV is the only application and stays
// selected with its security status (3.1.1).
func selectApplication(command iso7816.Command) ([]byte, statusWord) {
	if command.P1 != 0x04 || len(command.Data) < ridLength || !bytes.HasPrefix(aid, command.Data) {
		return nil, swNotFound
	}
	return tlv.Encode(0x61, tlv.Encode(0x4F, aid[ridLength:]), tlv.Encode(0x79, tlv.Encode(0x4F, aid[:ridLength]))), swOK
}

func (c *Card) getData(command iso7816.Command) ([]byte, statusWord) {
	if command.P1 != 0x3F || command.P2 != 0xFF {
		return nil, swWrongParameters
	}
	tag, ok := tlv.Find(command.Data, 0x5C)
	if !ok {
		return nil, swWrongData
	}
	object, ok := c.objects[string(tag)]
	if !ok {
		return nil, swNotFound
	}
	return object, swOK
}
