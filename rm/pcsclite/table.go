package pcsclite

import (
	"cardbridge/pcsc"
	"cardbridge/rm"
)

// libpcsclite answers SCardListReaders, SCardStatus and SCardGetStatusChange from a table of all
// readers, which the server sends.
const (
	recordSize = 184
	// fixedRecords is the table's size before protocol 4.6. Older clients do not see any further
	// readers.
	fixedRecords = 16

	bitAbsent     = 0x02
	bitPresent    = 0x04
	bitSwallowed  = 0x08
	bitPowered    = 0x10
	bitNegotiable = 0x20

	sharedExclusively = 0xFFFFFFFF // -1
)

func encodeTable(readers []rm.Reader, records int) []byte {
	table := make([]byte, records*recordSize)
	for i, reader := range readers[:min(len(readers), records)] {
		record := fields(table[i*recordSize:][:recordSize])
		copy(record, reader.Reader)
		copy(record[128:], words(uint32(reader.Flags.Count()), stateBits(reader), sharingOf(reader.Flags)))
		copy(record[140:], reader.ATR)
		copy(record[176:], words(uint32(len(reader.ATR)), uint32(reader.Protocol)))
	}
	return table
}

// stateBits returns the card state as pcscd does, which says "negotiable" even after a protocol is
// chosen.
func stateBits(reader rm.Reader) uint32 {
	switch {
	case reader.State == pcsc.CardAbsent:
		return bitAbsent
	case reader.Flags.Has(pcsc.StateMute):
		return bitPresent | bitSwallowed
	case reader.State == pcsc.CardSwallowed:
		return bitPresent
	}
	return bitPresent | bitPowered | bitNegotiable
}

// sharingOf returns the table's sharing field. pcscd puts the number of connections there, but
// clients only distinguish none, some and exclusive.
func sharingOf(flags pcsc.State) uint32 {
	switch {
	case flags.Has(pcsc.StateExclusive):
		return sharedExclusively
	case flags.Has(pcsc.StateInUse):
		return 1
	}
	return 0
}

func (s *session) sendTable(*request) error {
	readers, _ := s.server.config.Manager.Readers()
	return s.write(encodeTable(readers, fixedRecords))
}

// sendTableSize also captures the table, so that the size matches the table that is sent next. The
// size never shrinks, because clients cannot handle that.
func (s *session) sendTableSize(*request) error {
	readers, _ := s.server.config.Manager.Readers()
	s.server.mu.Lock()
	s.server.tableSize = max(s.server.tableSize, fixedRecords, len(readers))
	records := s.server.tableSize
	s.server.mu.Unlock()
	s.sizedTable = encodeTable(readers, records)
	return s.write(words(uint32(records)))
}

func (s *session) sendSizedTable(*request) error {
	table := s.sizedTable
	if table == nil {
		return violated("it asked for the table without asking for its size")
	}
	s.sizedTable = nil
	if w := s.wait.Load(); w != nil {
		w.hasTable = true
	}
	return s.write(table)
}

func (s *session) sendReaderEvents(*request) error {
	_, count := s.server.config.Manager.Readers()
	return s.write(words(uint32(count), 0))
}
