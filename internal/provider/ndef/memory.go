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
	if len(data) < m.blockSize {
		return nil, fmt.Errorf("%w: block %d has only %d bytes", ErrMalformed, number, len(data))
	}
	// A Type 2 tag answers with four pages. Anything after those is not from its memory.
	const longestAnswer = 16
	for i := range min(len(data), longestAnswer) / m.blockSize {
		m.blocks[number+i] = data[i*m.blockSize:][:m.blockSize]
	}
	return m.blocks[number], nil
}

// needed returns a block that the tag's layout says is there.
func (m *memory) needed(number int) ([]byte, error) {
	data, err := m.block(number)
	if err != nil {
		return nil, refusedAs(ErrMalformed, fmt.Sprintf("block %d cannot be read", number), err)
	}
	return data, nil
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
