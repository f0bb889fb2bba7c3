// Package pivsim simulates the PIV card application of NIST SP 800-73-4, part 2. The standard has no
// command to import a key or to change the management key, so the card also has Yubico's.
package pivsim

import (
	"bytes"
	"context"
	"slices"

	"cardbridge/internal/card/applet"
	"cardbridge/internal/card/tlv"
	"cardbridge/iso7816"
)

const (
	insVerify       = 0x20
	insChangePIN    = 0x24
	insUnblockPIN   = 0x2C
	insGenerate     = 0x47
	insAuthenticate = 0x87
	insSelect       = 0xA4
	insGetData      = 0xCB
	insPutData      = 0xDB

	// Yubico's extensions.
	insMetadata         = 0xF7
	insSerial           = 0xF8
	insSetTries         = 0xFA
	insErase            = 0xFB
	insVersion          = 0xFD
	insImport           = 0xFE
	insSetManagementKey = 0xFF
)

var (
	chainable = []byte{insGenerate, insAuthenticate, insPutData, insImport}

	aid = []byte{0xA0, 0x00, 0x00, 0x03, 0x08, 0x00, 0x00, 0x10, 0x00, 0x01, 0x00}
	// atr offers T=1 with blocks of 254 bytes, and spells "cardbridge".
	atr = []byte("\x3B\x8A\x81\x31\xFE\x45cardbridge\x8A")
)

// ridLength is the shortest part of the AID that selects the application.
const ridLength = 5

// Card is a sim.Card.
type Card struct {
	serial       []byte
	pinReference byte
	memory
	session
}

// memory is what a reset keeps, and what erasing the card replaces.
type memory struct {
	keys       map[byte]key      // by slot
	objects    map[string][]byte // by tag, each as GET DATA returns it
	pin, puk   applet.PIN
	management managementKey
}

// session is what a reset clears.
type session struct {
	chaining applet.Chaining
	verified bool
	freshPIN bool // no key that wants the PIN before each use has been used since the PIN was given
	isAdmin  bool // the client has proved that it has the management key
	proof    proof
}

// New returns a card with the PIN 123456, the PUK 12345678 and Yubico's default management key.
func New(options Options) (*Card, error) {
	c := &Card{serial: applet.Random(4), pinReference: refPIN}
	c.serial[0] = 0 // Some tools print the number as a signed one.
	if options.GlobalPIN {
		c.pinReference = refGlobalPIN
	}
	c.memory = blankMemory(c.pinReference)
	if err := options.issue(&c.memory); err != nil {
		return nil, err
	}
	return c, nil
}

func blankMemory(pinReference byte) memory {
	return memory{
		keys:       map[byte]key{},
		objects:    map[string][]byte{objectDiscovery: discovery(pinReference)},
		pin:        applet.NewPIN(defaultPIN, defaultTries),
		puk:        applet.NewPIN(defaultPUK, defaultTries),
		management: defaultManagementKey,
	}
}

// Reset clears the PIN's verification, but keeps its retry counter.
func (c *Card) Reset() []byte {
	c.session = session{}
	return slices.Clone(atr)
}

// Transmit answers one APDU.
func (c *Card) Transmit(_ context.Context, apdu []byte) ([]byte, error) {
	return c.chaining.Exchange(apdu, chainable, c.run), nil
}

func (c *Card) run(command iso7816.Command) ([]byte, applet.Status) {
	switch command.INS {
	case insSelect:
		return selectApplication(command)
	case insGetData:
		return c.getData(command)
	case insVerify:
		return nil, c.verify(command)
	case insChangePIN:
		return nil, c.changeSecret(command)
	case insUnblockPIN:
		return nil, c.unblock(command)
	case insAuthenticate:
		if command.P2 == slotManagement {
			return c.authenticateAdmin(command)
		}
		return c.useKey(command)
	case insVersion:
		return version, applet.OK
	case insSerial:
		return c.serial, applet.OK
	case insMetadata:
		return c.metadata(command)
	case insErase:
		return nil, c.erase(command)
	case insSetManagementKey:
		// Scripts use 00 FF 00 00 as a command that no card knows. Yubico's has P1 = FF.
		if command.P1 == 0xFF {
			return c.administer(command)
		}
	case insPutData, insGenerate, insImport, insSetTries:
		return c.administer(command)
	}
	return nil, applet.UnknownCommand
}

// administer runs the commands that need the management key.
func (c *Card) administer(command iso7816.Command) ([]byte, applet.Status) {
	if !c.isAdmin {
		return nil, applet.NotAuthenticated
	}
	switch command.INS {
	case insPutData:
		return nil, c.putData(command)
	case insGenerate:
		return c.generate(command)
	case insImport:
		return nil, c.importKey(command)
	case insSetManagementKey:
		return nil, c.setManagementKey(command)
	default:
		return nil, c.setTries(command)
	}
}

// selectApplication changes no state, because PIV is the only application and stays
// selected with its security status (3.1.1).
func selectApplication(command iso7816.Command) ([]byte, applet.Status) {
	if command.P1 != 0x04 || len(command.Data) < ridLength || !bytes.HasPrefix(aid, command.Data) {
		return nil, applet.NotFound
	}
	return tlv.Encode(0x61, tlv.Encode(0x4F, aid[ridLength:]), tlv.Encode(0x79, tlv.Encode(0x4F, aid[:ridLength]))), applet.OK
}
