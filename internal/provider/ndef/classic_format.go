package ndef

import (
	"bytes"
	"fmt"
	"maps"
	"slices"

	"cardbridge/internal/card/mifare"
)

// blankSector is a sector that still has to be formatted, with its key A.
type blankSector struct {
	number int
	key    []byte
}

// formattedBlocks returns the data blocks that formatting writes.
func (c *classic) formattedBlocks() update {
	blocks := c.newDirectory(mad1)
	if c.sectors > mad2.sector {
		maps.Copy(blocks, c.newDirectory(mad2))
	}
	first, _ := mifare.Sector(1)
	blocks[first] = slices.Concat(emptyPage, make([]byte, mifare.BlockSize-len(emptyPage)))
	return blocks
}

// formattedAccess returns the access bits and the general-purpose byte that formatting writes.
func (c *classic) formattedAccess(sector int) []byte {
	switch {
	case !isDirectory(sector):
		return append(slices.Clip(ndefAccess), purposeNDEF)
	case c.sectors > mad2.sector:
		return append(slices.Clip(directoryAccess), madPresent|madMultipleUse|2)
	}
	return append(slices.Clip(directoryAccess), madPresent|madMultipleUse|1)
}

// blankKeys returns the keys A that a blank or half-formatted sector may have, starting with likeliest.
func blankKeys(likeliest []byte) [][]byte {
	others := slices.DeleteFunc([][]byte{directoryKey, factoryKey, ndefKey}, func(key []byte) bool { return bytes.Equal(key, likeliest) })
	return append([][]byte{likeliest}, others...)
}

// measure finds the size of a blank card. A missing sector refuses every key as a secret one does, so
// the card is taken to end only where neither the first nor the last sector of the next size opens.
func (c *classic) measure() error {
	c.sectors = 16
	for _, size := range []int{32, 40} {
		_, err := c.authenticate(c.sectors, keyA, blankKeys(c.firstKey)...)
		if isRefusal(err) {
			_, err = c.authenticate(size-1, keyA, blankKeys(c.firstKey)...)
		}
		if isRefusal(err) {
			return nil
		}
		if err != nil {
			return err
		}
		c.sectors = size
	}
	return nil
}

// surveyBlank returns the sectors that formatting has to change. It fails with ErrNotNDEF unless
// every sector is as the factory leaves it, or as an interrupted format does. So a badge with one
// secret key, or with data in its first sectors, is never formatted. Unless whole is set, the
// data of the other sectors are not read.
func (c *classic) surveyBlank(whole bool) (blank []blankSector, err error) {
	if c.unsized {
		if err := c.measure(); err != nil {
			return nil, err
		}
	}
	formatted, key := c.formattedBlocks(), c.firstKey
	for sector := range c.sectors {
		key, err = c.authenticate(sector, keyA, blankKeys(key)...)
		if err != nil {
			return nil, refusedAs(ErrNotNDEF, fmt.Sprintf("sector %d has a secret key", sector), err)
		}
		trailer, err := c.block(trailerOf(sector))
		switch {
		case err != nil:
			return nil, refusedAs(ErrNotNDEF, "its memory cannot be read", err)
		case bytes.Equal(trailer[accessAt:purposeAt], transportAccess):
			blank = append(blank, blankSector{sector, key})
		case sector == mad1.sector || !bytes.Equal(trailer[accessAt:keyBAt], c.formattedAccess(sector)) || !bytes.Equal(key, publicKey(sector)):
			return nil, errOtherData
		}
		if !whole && sector != 1 && !isDirectory(sector) {
			continue
		}
		first, _ := mifare.Sector(sector)
		for block := max(first, mad1.firstBlock); block < trailerOf(sector); block++ {
			data, err := c.block(block)
			if err != nil {
				return nil, refusedAs(ErrNotNDEF, "its memory cannot be read", err)
			}
			if !isErased(data) && !bytes.Equal(data, formatted[block]) {
				return nil, errOtherData
			}
		}
	}
	return blank, nil
}

// format makes a blank card an empty tag, if the message fits on it. Sector 0 comes last, so that
// the directory never lists a sector that is not ready. Each sector keeps its key B.
func (c *classic) format(blank []blankSector, message []byte) error {
	room := 0
	for sector := range c.sectors {
		if !isDirectory(sector) {
			room += len(dataAddresses(sector))
		}
	}
	if err := checkRoom(message, room); err != nil {
		return err
	}
	formatted := c.formattedBlocks()
	for _, sector := range slices.Backward(blank) {
		if _, err := c.authenticate(sector.number, keyA, sector.key); err != nil {
			return writeFailure(err)
		}
		last := trailerOf(sector.number)
		formatted[last] = slices.Concat(publicKey(sector.number), c.formattedAccess(sector.number), c.blocks[last][keyBAt:])
		for block, _ := mifare.Sector(sector.number); block <= last; block++ {
			if data := formatted[block]; data != nil {
				if err := c.put(block, data); err != nil {
					return err
				}
			}
		}
	}
	c.opened, c.firstKey = noSector, directoryKey
	return c.open()
}
