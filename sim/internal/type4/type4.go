// Package type4 simulates an NFC Forum Type 4 tag of mapping version 2.0.
package type4

import (
	"bytes"
	"context"
	"encoding/binary"
	"slices"

	"cardbridge/iso7816"
	"cardbridge/sim/internal/ndef"
)

const (
	// maxRead and maxWrite are MLe and MLc. They have the values of a DESFire EV1.
	maxRead  = 0x3B
	maxWrite = 0x34

	fileSize   = 2048
	lengthSize = 2 // The NDEF file starts with NLEN, the length of its message.

	// writeAccessAt is the offset of the NDEF file's write access byte in the capability container.
	writeAccessAt = 14
	noAccess      = 0xFF
)

type status uint16

const (
	swOK              status = 0x9000
	swEndOfFile       status = 0x6282
	swWrongLength     status = 0x6700
	swDenied          status = 0x6982
	swNoCurrentFile   status = 0x6986
	swNotFound        status = 0x6A82
	swFileFull        status = 0x6A84
	swWrongParameters status = 0x6A86
	swWrongOffset     status = 0x6B00
	swUnknownCommand  status = 0x6D00
	swWrongClass      status = 0x6E00
)

const (
	containerID = "\xE1\x03"
	ndefID      = "\xE1\x04"
)

var applicationName = []byte{0xD2, 0x76, 0x00, 0x00, 0x85, 0x01, 0x01}

// Tag has the NDEF application, with its capability container and one NDEF file.
type Tag struct {
	files         map[string][]byte // by file identifier
	inApplication bool
	selected      string // a file identifier, or empty
}

// New returns a writable tag with an empty NDEF file.
func New() *Tag {
	const containerSize, version, fileControlTLV, freeAccess = 15, 0x20, 0x04, 0x00
	return &Tag{files: map[string][]byte{
		containerID: {
			0, containerSize, version, 0, maxRead, 0, maxWrite,
			fileControlTLV, 6, ndefID[0], ndefID[1], fileSize >> 8, fileSize & 0xFF, freeAccess, freeAccess,
		},
		ndefID: make([]byte, fileSize),
	}}
}

// StoreNDEF puts message in the NDEF file.
func (t *Tag) StoreNDEF(message []byte) error {
	if err := ndef.CheckFit(message, fileSize-lengthSize); err != nil {
		return err
	}
	binary.BigEndian.PutUint16(t.files[ndefID], uint16(len(message)))
	copy(t.files[ndefID][lengthSize:], message)
	return nil
}

// Reset leaves the application. It returns no ATR, because the reader generates that.
func (t *Tag) Reset() []byte {
	t.inApplication, t.selected = false, ""
	return nil
}

// Transmit answers SELECT, READ BINARY and UPDATE BINARY.
func (t *Tag) Transmit(_ context.Context, apdu []byte) ([]byte, error) {
	data, result := t.run(apdu)
	return binary.BigEndian.AppendUint16(slices.Clone(data), uint16(result)), nil
}

func (t *Tag) run(apdu []byte) ([]byte, status) {
	const insSelect, insRead, insUpdate = 0xA4, 0xB0, 0xD6
	command, err := iso7816.ParseCommand(apdu)
	offset := int(command.P1)<<8 | int(command.P2)
	switch {
	case err != nil:
		return nil, swWrongLength
	case command.CLA != 0:
		return nil, swWrongClass
	case command.INS == insSelect:
		return nil, t.selectFile(command)
	case command.INS != insRead && command.INS != insUpdate:
		return nil, swUnknownCommand
	case t.selected == "":
		return nil, swNoCurrentFile
	case offset >= len(t.files[t.selected]):
		return nil, swWrongOffset
	case command.INS == insRead:
		return read(t.files[t.selected][offset:], command)
	}
	return nil, t.update(offset, command)
}

func (t *Tag) selectFile(command iso7816.Command) status {
	const byIdentifier, byName, noResponseData = 0x00, 0x04, 0x0C
	switch {
	case command.P1 != byIdentifier && command.P1 != byName, command.P2 != 0 && command.P2 != noResponseData:
		return swWrongParameters
	case command.P1 == byName && bytes.Equal(command.Data, applicationName):
		t.inApplication, t.selected = true, ""
	case command.P1 == byIdentifier && t.inApplication && t.files[string(command.Data)] != nil:
		t.selected = string(command.Data)
	default:
		return swNotFound
	}
	return swOK
}

// read answers from rest, which is the file from the command's offset on.
func read(rest []byte, command iso7816.Command) ([]byte, status) {
	const asMuchAsPossible = 256 // an Le of 00
	switch {
	case len(command.Data) != 0 || command.Ne == 0:
		return nil, swWrongLength
	case command.Ne == asMuchAsPossible:
		return rest[:min(len(rest), maxRead)], swOK
	case command.Ne > maxRead:
		return nil, swWrongLength
	case command.Ne > len(rest):
		return rest, swEndOfFile
	}
	return rest[:command.Ne], swOK
}

// update writes to the selected file. The only change that the capability container takes is the
// one with which Android makes a tag read-only: FF in the write access byte.
func (t *Tag) update(offset int, command iso7816.Command) status {
	file, container := t.files[t.selected], t.files[containerID]
	switch {
	case len(command.Data) == 0 || len(command.Data) > maxWrite || command.Ne != 0:
		return swWrongLength
	case container[writeAccessAt] == noAccess:
		return swDenied
	case offset+len(command.Data) > len(file):
		return swFileFull
	case t.selected == containerID && !bytes.Equal(command.Data, slices.Concat(container[offset:writeAccessAt], []byte{noAccess})):
		return swDenied
	}
	copy(file[offset:], command.Data)
	return swOK
}
