package ndef

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"cardbridge/internal/card/mifare"
)

const (
	noSector = -1

	// These are offsets in a sector trailer, which starts with key A.
	accessAt  = 6
	purposeAt = 9
	keyBAt    = 10

	// These are values of an NDEF sector's general-purpose byte: version 1.0, and the bits that
	// forbid writing.
	purposeNDEF     = 0x40
	purposeReadOnly = 0x03
)

// These are access bits.
var (
	transportAccess = []byte{0xFF, 0x07, 0x80} // key A does everything
	directoryAccess = []byte{0x78, 0x77, 0x88} // key A reads, and key B writes
	ndefAccess      = []byte{0x7F, 0x07, 0x88} // key A reads and writes data, and key B writes the trailer
	readOnlyAccess  = []byte{0x07, 0x8F, 0x0F} // nothing can be written
)

// classic is a MIFARE Classic card that holds a message as NXP's AN1304 and AN1305 describe.
type classic struct {
	link
	area
	sectors int
	// unsized says that the reader gave no size, and that sectors is only the most that there can be.
	unsized bool
	used    []int // the directory's and the NDEF sectors that have been found so far

	slots  []byte // the key slots still to try, of which the first holds loaded
	loaded []byte // the slot and the key
	// firstKey is key A of sector 0.
	firstKey []byte
	opened   int
}

// newClassic takes zero for an unknown number of sectors.
func newClassic(l link, sectors int) *classic {
	const largest = 40
	c := &classic{link: l, sectors: cmp.Or(sectors, largest), unsized: sectors == 0, slots: volatileSlots, opened: noSector}
	c.memory = &memory{blockSize: mifare.BlockSize, fetch: c.readBlock, store: c.writeBlock, blocks: map[int][]byte{}}
	return c
}

func (c *classic) detect() (err error) {
	c.firstKey, err = c.authenticate(mad1.sector, keyA, directoryKey, factoryKey, ndefKey)
	return refusedAs(ErrNotNDEF, "sector 0 has a secret key", err)
}

func sectorOf(block int) int {
	if block < 128 {
		return block / 4
	}
	return 32 + (block-128)/16
}

func trailerOf(sector int) int {
	first, count := mifare.Sector(sector)
	return first + count - 1
}

func dataAddresses(sector int) []int {
	first, _ := mifare.Sector(sector)
	return addressRange(first*mifare.BlockSize, trailerOf(sector)*mifare.BlockSize)
}

// addressesIn returns the part of the data area that a directory lists.
func (c *classic) addressesIn(d directory) (addresses []int, err error) {
	sectors, err := c.ndefSectors(d)
	if err != nil {
		return nil, err
	}
	c.used = append(append(c.used, d.sector), sectors...)
	for _, sector := range sectors {
		addresses = append(addresses, dataAddresses(sector)...)
	}
	return addresses, nil
}

// upperAddresses returns the part of the data area that MAD 2 lists, if the card has one.
func (c *classic) upperAddresses() ([]int, error) {
	if c.sectors <= mad2.sector {
		return nil, nil
	}
	trailer, err := c.needed(trailerOf(mad1.sector))
	if err != nil || trailer[purposeAt]&madVersion != 2 {
		return nil, err
	}
	return c.addressesIn(mad2)
}

// open reads the directory, and finds the message.
func (c *classic) open() (err error) {
	if !bytes.Equal(c.firstKey, directoryKey) {
		return fmt.Errorf("%w: it has no application directory", ErrNotNDEF)
	}
	c.used, c.more = nil, c.upperAddresses
	if c.addresses, err = c.addressesIn(mad1); err != nil {
		return err
	}
	if listed, err := c.reaches(1); err != nil {
		return err
	} else if !listed {
		return fmt.Errorf("%w: its application directory lists only other applications", ErrNotNDEF)
	}
	return c.find()
}

func (c *classic) read() ([]byte, error) {
	err := c.open()
	if errors.Is(err, ErrNotNDEF) {
		_, err = c.surveyBlank(false)
		return nil, err
	}
	if err != nil {
		return nil, err
	}
	return c.message()
}

func (c *classic) write(message []byte, overwrite bool) error {
	err := c.open()
	if isRepairable(err, overwrite) {
		err = nil
	}
	if err != nil && !errors.Is(err, ErrNotNDEF) {
		return err
	}
	// A format that was interrupted at its last command leaves a tag that opens, so an empty tag is
	// surveyed too.
	formatted := err == nil
	if c.length == 0 {
		blank, err := c.surveyBlank(true)
		if err == nil {
			err = c.format(blank, message)
		} else if formatted && errors.Is(err, ErrNotNDEF) {
			err = nil
		}
		if err != nil {
			return err
		}
	}
	planned, err := c.plan(message, overwrite)
	if err != nil {
		return err
	}
	for _, block := range planned.blocks() {
		if err := c.checkWritable(block); err != nil {
			return err
		}
	}
	return c.apply(planned)
}

func (c *classic) checkWritable(block int) error {
	sector := sectorOf(block)
	trailer, err := c.needed(trailerOf(sector))
	if err != nil {
		return err
	}
	first, count := mifare.Sector(sector)
	access, valid := mifare.ParseAccess(trailer)
	if !valid || access.Condition(block-first, count) != 0 || trailer[purposeAt]&purposeReadOnly == purposeReadOnly {
		return fmt.Errorf("%w: sector %d is locked", ErrReadOnly, sector)
	}
	return nil
}

// makeReadOnly finds the key for every trailer before it changes any. Writing a trailer writes its
// keys too, so each gets the keys that it had.
func (c *classic) makeReadOnly() error {
	if err := c.open(); err != nil {
		return err
	}
	if _, err := c.reaches(len(c.addresses) + 1); err != nil {
		return err
	}
	type change struct {
		sector       int
		keyType      byte
		key, trailer []byte
	}
	var changes []change
	for _, sector := range c.used {
		trailer, err := c.needed(trailerOf(sector))
		if err != nil {
			return err
		}
		if bytes.Equal(trailer[accessAt:purposeAt], readOnlyAccess) {
			continue
		}
		next, secondKey := change{sector: sector, keyType: keyA, key: publicKey(sector)}, trailer[keyBAt:]
		switch access, _ := mifare.ParseAccess(trailer); access[3] {
		case 0b001: // Key A writes the trailer, and reads key B.
		case 0b011, 0b101:
			if secondKey, err = c.authenticate(sector, keyB, factoryKey, factoryKeyB, ndefKey); err != nil {
				return refusedAs(ErrUnsupported, fmt.Sprintf("locking sector %d needs its secret key B", sector), err)
			}
			next.keyType, next.key = keyB, secondKey
		default:
			return fmt.Errorf("%w: the access bits of sector %d cannot be changed", ErrUnsupported, sector)
		}
		purpose := trailer[purposeAt]
		if !isDirectory(sector) {
			purpose |= purposeReadOnly
		}
		next.trailer = slices.Concat(publicKey(sector), readOnlyAccess, []byte{purpose}, secondKey)
		changes = append(changes, next)
	}
	for _, next := range changes {
		if _, err := c.authenticate(next.sector, next.keyType, next.key); err != nil {
			return writeFailure(err)
		}
		if err := c.put(trailerOf(next.sector), next.trailer); err != nil {
			return err
		}
	}
	return nil
}
