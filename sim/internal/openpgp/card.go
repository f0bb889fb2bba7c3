// Package openpgp simulates a card with the OpenPGP application, version 3.4.
package openpgp

import (
	"bytes"
	"context"
	"slices"
	"time"

	"cardbridge/internal/card/applet"
	"cardbridge/iso7816"
)

const (
	insVerify       = 0x20
	insChooseKey    = 0x22
	insChangePIN    = 0x24
	insOperation    = 0x2A
	insUnblockPIN   = 0x2C
	insActivate     = 0x44
	insGenerate     = 0x47
	insChallenge    = 0x84
	insAuthenticate = 0x88
	insSelect       = 0xA4
	insSelectData   = 0xA5
	insGetData      = 0xCA
	insPutData      = 0xDA
	insImport       = 0xDB
	insTerminate    = 0xE6

	maxChallenge = 256
)

var (
	chainable = []byte{insOperation, insAuthenticate, insPutData, insImport}

	// application is the part of the AID that selects the application.
	application = []byte{0xD2, 0x76, 0x00, 0x01, 0x24, 0x01}
	// historical announces chaining, extended lengths, and that the card can be erased.
	historical = []byte{0x00, 0x31, 0xC1, 0x73, 0xC0, 0x01, 0xC0, 0x05, 0x90, 0x00}
	// atr offers T=1 with blocks of 254 bytes.
	atr = slices.Concat([]byte{0x3B, 0x8A, 0x81, 0x31, 0xFE, 0x45}, historical, []byte{0x96})
)

// Card is a sim.Card.
type Card struct {
	aid []byte
	memory
	session
}

// memory is what a reset keeps, and what erasing the card replaces.
type memory struct {
	slots                        [slotCount]slot
	texts                        map[uint16][]byte // the objects that the card only stores, by tag
	userPIN, resetCode, adminPIN applet.PIN
	pinLasts                     bool // the PIN is good for more than one signature
	signatures                   uint32
	terminated                   bool
}

// session is what a reset clears.
type session struct {
	chaining applet.Chaining
	verified [3]bool // by PIN reference, from refSigning on
	// occurrence says whose certificate is meant. They are in the reverse order of the slots.
	occurrence int
	// swapped has the decryption or the authentication slot if the other one's key is to do its work.
	swapped [slotCount]bool
}

// New returns a card with three new RSA-2048 keys, the PIN 123456 and the admin PIN 12345678.
func New() (*Card, error) {
	// The manufacturer FFFF marks a test card. GnuPG remembers keys by their card's serial number, so
	// a card with new keys needs a new number.
	c := &Card{aid: slices.Concat(application, []byte{3, 4, 0xFF, 0xFF}, applet.Random(4), []byte{0, 0}), memory: blankMemory()}
	// GnuPG refuses a key from the future, so the date allows for a client's clock that is behind.
	date := time.Now().Add(-time.Hour)
	for i := range c.slots {
		if err := c.slots[i].issue(date); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func blankMemory() memory {
	m := memory{
		texts:    map[uint16][]byte{tagSex: []byte("9")}, // "not applicable" in ISO/IEC 5218
		userPIN:  applet.NewPIN("123456", tries),
		adminPIN: applet.NewPIN("12345678", tries),
	}
	for i := range m.slots {
		m.slots[i].algorithm = applet.RSA2048
	}
	return m
}

// Reset clears the PINs' verification, but keeps their retry counters.
func (c *Card) Reset() []byte {
	c.session = session{}
	return slices.Clone(atr)
}

// Transmit answers one APDU.
func (c *Card) Transmit(_ context.Context, apdu []byte) ([]byte, error) {
	return c.chaining.Exchange(apdu, chainable, c.run), nil
}

func (c *Card) run(command iso7816.Command) ([]byte, applet.Status) {
	switch {
	case command.INS == insSelect:
		return nil, c.selectApplication(command)
	case command.INS == insActivate:
		return nil, c.activate(command)
	case c.terminated:
		return nil, applet.WrongState
	}
	switch command.INS {
	case insVerify:
		return nil, c.verify(command)
	case insChangePIN:
		return nil, c.changePIN(command)
	case insUnblockPIN:
		return nil, c.unblock(command)
	case insSelectData:
		return nil, c.selectCertificate(command)
	case insGetData:
		return c.getData(parameters(command))
	case insPutData:
		return nil, c.putData(parameters(command), command.Data)
	case insGenerate:
		return c.generate(command)
	case insImport:
		return nil, c.importKey(command)
	case insChooseKey:
		return nil, c.chooseKey(command)
	case insOperation, insAuthenticate:
		return c.useKey(command)
	case insChallenge:
		return challenge(command)
	case insTerminate:
		return nil, c.terminate(command)
	}
	return nil, applet.UnknownCommand
}

func parameters(command iso7816.Command) uint16 { return uint16(command.P1)<<8 | uint16(command.P2) }

// selectApplication keeps the PINs' verification, because the application is the card's only one and
// is always selected.
func (c *Card) selectApplication(command iso7816.Command) applet.Status {
	switch {
	case command.P1 != 0x04 || len(command.Data) < len(application) || !bytes.HasPrefix(c.aid, command.Data):
		return applet.NotFound
	case c.terminated:
		return applet.Terminated
	}
	c.occurrence, c.swapped = 0, [slotCount]bool{}
	return applet.OK
}

func challenge(command iso7816.Command) ([]byte, applet.Status) {
	switch {
	case parameters(command) != 0:
		return nil, applet.WrongParameters
	case command.Ne == 0 || command.Ne > maxChallenge:
		return nil, applet.WrongLength
	}
	return applet.Random(command.Ne), applet.OK
}

// terminate is the first step of erasing the card. It needs the admin PIN, unless that is blocked.
func (c *Card) terminate(command iso7816.Command) applet.Status {
	switch {
	case parameters(command) != 0:
		return applet.WrongParameters
	case !c.isVerified(refAdmin) && c.adminPIN.Tries > 0:
		return applet.NotAuthenticated
	}
	c.terminated = true
	return applet.OK
}

// activate erases a card that has been terminated, and does nothing to any other.
func (c *Card) activate(command iso7816.Command) applet.Status {
	if parameters(command) != 0 {
		return applet.WrongParameters
	}
	if c.terminated {
		c.memory, c.session = blankMemory(), session{}
	}
	return applet.OK
}
