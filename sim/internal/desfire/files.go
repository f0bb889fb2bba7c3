package desfire

import "encoding/binary"

const (
	maxFiles       = 16
	maxBackupFiles = 8
	memorySize     = 4096
	memoryUnit     = 32

	standardFile = 0
	backupFile   = 1

	// Communication settings. Bit 0 is set for a MAC, and for encryption.
	protected  = 0x01
	enciphered = 0x03
)

// A file's access rights are four nibbles, at these bit offsets. Each holds a key's number, free or
// none.
const (
	readRight      = 12
	writeRight     = 8
	readWriteRight = 4
	changeRight    = 0

	free = 0xE
	none = 0xF
)

type file struct {
	kind, communication byte
	rights              uint16
	data                []byte
	draft               []byte // a backup file's uncommitted contents
}

func uint24(b []byte) int { return int(b[0]) | int(b[1])<<8 | int(b[2])<<16 }

// permits returns ok if any of the rights is free or names the authenticated key. Access with a key
// works only in plain communication, because MACs and encryption are not simulated.
func (f *file) permits(authenticated int, rights ...int) status {
	result := denied
	for _, right := range rights {
		switch key := int(f.rights >> right & 0xF); {
		case key == free, key == authenticated && f.communication&protected == 0:
			return ok
		case key != none && key != authenticated:
			result = needsKey
		}
	}
	return result
}

func (c *Card) file(number byte) (*file, status) {
	switch {
	case c.selected == c.root:
		return nil, denied
	case number >= maxFiles:
		return nil, parameterError
	case c.selected.files[number] == nil:
		return nil, noSuchFile
	}
	return c.selected.files[number], ok
}

func (c *Card) createStandardFile(parameters []byte) (status, []byte) {
	return c.createFile(standardFile, parameters), nil
}

func (c *Card) createBackupFile(parameters []byte) (status, []byte) {
	return c.createFile(backupFile, parameters), nil
}

func (c *Card) createFile(kind byte, parameters []byte) status {
	number, communication, size := parameters[0], parameters[1], uint24(parameters[4:])
	needed := (size + memoryUnit - 1) / memoryUnit * memoryUnit
	if kind == backupFile {
		needed *= 2
	}
	switch _, found := c.file(number); {
	case !c.may(freeCreation):
		return needsKey
	case found == ok:
		return duplicate
	case found != noSuchFile:
		return found
	case size == 0 || communication > enciphered || kind == backupFile && number >= maxBackupFiles:
		return parameterError
	case c.used+needed > memorySize:
		return outOfMemory
	}
	c.used += needed
	c.selected.files[number] = &file{kind: kind, communication: communication, rights: binary.LittleEndian.Uint16(parameters[2:]), data: make([]byte, size)}
	return ok
}

func (c *Card) deleteFile(parameters []byte) (status, []byte) {
	if !c.may(freeCreation) {
		return needsKey, nil
	}
	_, found := c.file(parameters[0])
	if found == ok {
		c.selected.files[parameters[0]] = nil
	}
	return found, nil
}

func (c *Card) getFileIDs([]byte) (result status, ids []byte) {
	switch {
	case c.selected == c.root:
		return denied, nil
	case !c.may(freeListing):
		return needsKey, nil
	}
	for number, f := range c.selected.files {
		if f != nil {
			ids = append(ids, byte(number))
		}
	}
	return ok, ids
}

func (c *Card) getFileSettings(parameters []byte) (status, []byte) {
	f, found := c.file(parameters[0])
	switch {
	case !c.may(freeListing):
		return needsKey, nil
	case found != ok:
		return found, nil
	}
	size := len(f.data)
	return ok, []byte{f.kind, f.communication, byte(f.rights), byte(f.rights >> 8), byte(size), byte(size >> 8), byte(size >> 16)}
}

// changeFileSettings works only if the change right is free. Otherwise the command would be
// encrypted, which is not simulated.
func (c *Card) changeFileSettings(parameters []byte) (status, []byte) {
	const plainLength = 4
	f, found := c.file(parameters[0])
	switch {
	case found != ok:
		return found, nil
	case f.rights>>changeRight&0xF != free:
		return denied, nil
	case len(parameters) != plainLength:
		return lengthError, nil
	case parameters[1] > enciphered:
		return parameterError, nil
	}
	f.communication, f.rights = parameters[1], binary.LittleEndian.Uint16(parameters[2:])
	return ok, nil
}
