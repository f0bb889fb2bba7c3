package ndef

import (
	"errors"
	"fmt"
)

// errSilent says that a tag that had answered no longer does, even after a reset.
var errSilent = errors.New("the tag stopped answering; hold it still on the reader, and try again")

// storage is a tag whose blocks need no key, which is one of Type 2 or Type 5. Many readers give
// 6300 alike for a missing block, a locked block, a silent tag and one that has left. So after a
// refusal, storage finds out which it was.
type storage struct {
	link
	area
	ccBlock    int // every tag of the type lets this block be read
	readLength int
}

func (s *storage) init(l link, ccBlock, blockSize int) {
	s.link, s.ccBlock = l, ccBlock
	s.memory = &memory{blockSize: blockSize, fetch: s.readBlocks, store: s.writeBlock, blocks: map[int][]byte{}}
}

func (s *storage) readOnce(block, length int) ([]byte, error) {
	return s.ask([]byte{claReader, insRead, byte(block >> 8), byte(block)}, length)
}

// firstRead reads ccBlock with the first of the lengths that the reader takes. An earlier call or
// another program may have left the tag silent, so it is woken before it is given up.
func (s *storage) firstRead(lengths ...int) (data []byte, err error) {
	for woken := false; ; woken = true {
		for _, s.readLength = range lengths {
			if data, err = s.readOnce(s.ccBlock, s.readLength); !isRefusal(err) {
				return data, err
			}
		}
		if woken {
			return nil, refusedAs(ErrNotNDEF, "its memory cannot be read", err)
		}
		if err := s.wake(); err != nil {
			return nil, err
		}
	}
}

// revive makes sure that the tag answers after a refusal. It resets only a tag that does not.
func (s *storage) revive() error {
	_, err := s.readOnce(s.ccBlock, s.readLength)
	if !isRefusal(err) {
		return err
	}
	if err := s.wake(); err != nil {
		return err
	}
	if _, err = s.readOnce(s.ccBlock, s.readLength); isRefusal(err) {
		return errSilent
	}
	return err
}

// persist makes a second attempt after a refusal. If it returns a refusal, the tag is there, is
// awake, and has refused twice.
func (s *storage) persist(attempt func(again bool) error) (err error) {
	for _, again := range []bool{false, true} {
		if err = attempt(again); !isRefusal(err) {
			return err
		}
		if err := s.revive(); err != nil {
			return err
		}
	}
	return err
}

// readBlocks asks for one block only at its second attempt, because a reader may refuse a read
// that ends past the last block that it can address.
func (s *storage) readBlocks(block int) (data []byte, err error) {
	err = s.persist(func(again bool) (err error) {
		if again {
			data, err = s.readOnce(block, s.blockSize)
		} else {
			data, err = s.readOnce(block, s.readLength)
		}
		return err
	})
	return data, err
}

// has asks the tag itself. A read of several blocks wraps round at the end of the memory, so the
// blocks that came with an earlier read prove nothing.
func (s *storage) has(block int) (bool, error) {
	_, err := s.readBlocks(block)
	if isRefusal(err) {
		return false, nil
	}
	return err == nil, err
}

func (s *storage) writeBlock(block int, data []byte) error {
	err := s.persist(func(bool) error { return s.tell(claReader, insUpdate, byte(block>>8), byte(block), data) })
	return refusedAs(ErrReadOnly, fmt.Sprintf("it refused to write block %d", block), err)
}

// replace carries out a plan. If a password guards the tag, it fails before the old message is given
// up. A password guards all blocks from some block on, and chips differ in where they record which.
// So the last block first gets its own bytes written back, which changes nothing.
func (s *storage) replace(planned update) error {
	if blocks := planned.blocks(); s.length > 0 && len(blocks) > 1 {
		last := blocks[len(blocks)-1]
		data, err := s.needed(last)
		if err != nil {
			return err
		}
		if err := s.writeBlock(last, data); err != nil {
			return err
		}
	}
	return s.apply(planned)
}

// checkErased fails if one of the blocks before end holds data.
func (s *storage) checkErased(first, end int) error {
	for block := first; block < end; block++ {
		data, err := s.block(block)
		if err != nil {
			return refusedAs(ErrNotNDEF, "its memory cannot be read", err)
		}
		if !isErased(data) {
			return errOtherData
		}
	}
	return nil
}
