// Package desfire is a MIFARE DESFire with 4 KB (MF3ICD40): its applications, its
// standard and backup data files in plain communication, and its factory keys.
package desfire

import (
	"bytes"
	"context"
	"slices"

	"cardbridge/iso7816"
)

type status byte

const (
	ok             status = 0x00
	noChanges      status = 0x0C
	outOfMemory    status = 0x0E
	illegalCommand status = 0x1C
	noSuchKey      status = 0x40
	lengthError    status = 0x7E
	denied         status = 0x9D
	parameterError status = 0x9E
	noSuchApp      status = 0xA0
	needsKey       status = 0xAE
	moreFrames     status = 0xAF // also the command that asks for or carries the next frame
	outOfBounds    status = 0xBE
	tooManyApps    status = 0xCE
	duplicate      status = 0xDE
	noSuchFile     status = 0xF0
)

// frameData is the maximum number of bytes after a frame's command or status byte.
const frameData = 59

// A step carries out one frame.
type step func(parameters []byte) (status, []byte)

// commands has each command's least and greatest number of parameter bytes.
var commands = map[byte]struct {
	least, most int
	run         func(*Card, []byte) (status, []byte)
}{
	0x0A: {1, 1, (*Card).authenticate},
	0x45: {0, 0, (*Card).getKeySettings},
	0x64: {1, 1, (*Card).getKeyVersion},
	0x60: {0, 0, (*Card).getVersion},
	0xCA: {5, 5, (*Card).createApplication},
	0xDA: {3, 3, (*Card).deleteApplication},
	0x6A: {0, 0, (*Card).getApplicationIDs},
	0x5A: {3, 3, (*Card).selectApplication},
	0xFC: {0, 0, (*Card).format},
	0x6F: {0, 0, (*Card).getFileIDs},
	0xF5: {1, 1, (*Card).getFileSettings},
	0x5F: {4, 9, (*Card).changeFileSettings},
	0xCD: {7, 7, (*Card).createStandardFile},
	0xCB: {7, 7, (*Card).createBackupFile},
	0xDF: {1, 1, (*Card).deleteFile},
	0xBD: {7, 7, (*Card).readData},
	0x3D: {8, frameData, (*Card).writeData},
	0xC7: {0, 0, (*Card).commit},
	0xA7: {0, 0, (*Card).abort},
}

// isoName is the DF name of the card itself.
var isoName = []byte{0xD2, 0x76, 0x00, 0x00, 0x85, 0x01, 0x00}

// Card is a DESFire.
type Card struct {
	uid  []byte
	root *application
	apps []*application
	used int // bytes of memory in use; only formatting frees them

	selected *application
	key      int  // the authenticated key, or noKey
	next     step // what an additional frame does
	isoMode  bool
}

// New returns a card with no application.
func New(uid []byte) *Card {
	c := &Card{uid: uid, root: &application{settings: factorySettings, keys: 1}}
	c.Reset()
	return c
}

// Reset selects the card level. It returns no ATR, because the reader generates that.
func (c *Card) Reset() []byte {
	c.enter(c.root)
	c.next, c.isoMode = nil, false
	return nil
}

// Native answers a native frame, with the status byte first. Once the card has received an APDU, it
// treats every frame as an APDU until it is reset.
func (c *Card) Native(frame []byte) []byte {
	if c.isoMode {
		return c.answerISO(frame)
	}
	result, data := c.run(frame[0], frame[1:])
	return append([]byte{byte(result)}, data...)
}

// Transmit answers an APDU: a native command wrapped in class 90, or a SELECT.
func (c *Card) Transmit(_ context.Context, apdu []byte) ([]byte, error) {
	c.isoMode = true
	return c.answerISO(apdu), nil
}

func (c *Card) answerISO(apdu []byte) []byte {
	const claWrapped, insSelect, byName = 0x90, 0xA4, 0x04
	switch command, err := iso7816.ParseCommand(apdu); {
	case err != nil:
		return []byte{0x67, 0x00}
	case command.CLA == claWrapped && (command.P1 != 0 || command.P2 != 0):
		return []byte{0x6A, 0x86}
	case command.CLA == claWrapped:
		result, data := c.run(command.INS, command.Data)
		return slices.Concat(data, []byte{0x91, byte(result)})
	case command.CLA != 0:
		return []byte{0x6E, 0x00}
	case command.INS != insSelect:
		return []byte{0x6D, 0x00}
	case command.P1 != byName || !bytes.Equal(command.Data, isoName):
		return []byte{0x6A, 0x82}
	}
	c.enter(c.root)
	c.next = nil
	return []byte{0x90, 0x00}
}

// run carries out one frame. A command with frames outstanding is abandoned when another command
// arrives.
func (c *Card) run(code byte, parameters []byte) (result status, data []byte) {
	next := c.next
	c.next = nil
	switch command, known := commands[code]; {
	case next != nil && status(code) == moreFrames:
		result, data = next(parameters)
	case !known:
		result = illegalCommand
	case len(parameters) < command.least || len(parameters) > command.most:
		result = lengthError
	default:
		result, data = command.run(c, parameters)
	}
	if result != ok && result != moreFrames {
		c.selected.endTransaction(false)
	}
	return result, data
}

// send answers with data, in frames of that size.
func (c *Card) send(data []byte, size int) (status, []byte) {
	return c.sendFrames(slices.Collect(slices.Chunk(data, size))...)
}

func (c *Card) sendFrames(frames ...[]byte) (status, []byte) {
	switch len(frames) {
	case 0:
		return ok, nil
	case 1:
		return ok, frames[0]
	}
	c.next = func(parameters []byte) (status, []byte) {
		if len(parameters) > 0 {
			return lengthError, nil
		}
		return c.sendFrames(frames[1:]...)
	}
	return moreFrames, frames[0]
}

// getVersion gives the vendor, type, subtype, version, size and protocol of the
// hardware and of the software; then the UID, batch, and week and year of making.
func (c *Card) getVersion([]byte) (status, []byte) {
	return c.sendFrames(
		[]byte{0x04, 0x01, 0x01, 0x00, 0x02, 0x18, 0x05},
		[]byte{0x04, 0x01, 0x01, 0x00, 0x06, 0x18, 0x05},
		slices.Concat(c.uid, []byte{0, 0, 0, 0, 1, 0x01, 0x10}),
	)
}
