package ndef

import (
	"bytes"
	"fmt"
)

// memory is a storage card's blocks, each of which is read at most once. A Type 2 tag calls its
// blocks pages.
type memory struct {
	blockSize int
	// fetch returns the block, and any that the reader gave after it.
	fetch  func(block int) ([]byte, error)
	store  func(block int, data []byte) error
	blocks map[int][]byte
}

func (m *memory) block(number int) ([]byte, error) {
	if data, known := m.blocks[number]; known {
		return data, nil
	}
	data, err := m.fetch(number)
	if err != nil {
		return nil, err
	}
	err = m.keep(number, data)
	return m.blocks[number], err
}

// keep records the answer to a read.
func (m *memory) keep(number int, data []byte) error {
	if len(data) < m.blockSize {
		return fmt.Errorf("%w: block %d has only %d bytes", ErrMalformed, number, len(data))
	}
	// A Type 2 tag answers with four pages. Anything after those is not from its memory.
	const longestAnswer = 16
	for i := range min(len(data), max(longestAnswer, m.blockSize)) / m.blockSize {
		m.blocks[number+i] = data[i*m.blockSize:][:m.blockSize]
	}
	return nil
}

// needed returns a block that the tag's layout says is there.
func (m *memory) needed(number int) ([]byte, error) {
	data, err := m.block(number)
	if err != nil {
		return nil, unreadable(number, err)
	}
	return data, nil
}

func unreadable(block int, err error) error {
	return refusedAs(ErrMalformed, fmt.Sprintf("block %d is missing, protected or out of this reader's reach", block), err)
}

// put writes a block, unless it is known to hold the data already.
func (m *memory) put(number int, data []byte) error {
	if bytes.Equal(m.blocks[number], data) {
		return nil
	}
	if err := m.store(number, data); err != nil {
		return writeFailure(err)
	}
	m.blocks[number] = bytes.Clone(data)
	return nil
}

func allAre(data []byte, value byte) bool { return bytes.Count(data, []byte{value}) == len(data) }

// isErased allows for both values that makers leave in a new memory.
func isErased(data []byte) bool { return allAre(data, 0) || allAre(data, 0xFF) }
