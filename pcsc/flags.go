package pcsc

// The numbers in this file are pcsc-lite's, on every platform.

// Protocol is a set of transmission protocols.
type Protocol uint32

// The protocols. Zero means that none is negotiated.
const (
	ProtocolT0  Protocol = 1
	ProtocolT1  Protocol = 2
	ProtocolRaw Protocol = 4
)

// ShareMode says how a connection shares its card.
type ShareMode uint32

// The share modes. A direct connection needs no card and, as in pcsc-lite,
// shares the reader.
const (
	ShareExclusive ShareMode = 1
	ShareShared    ShareMode = 2
	ShareDirect    ShareMode = 3
)

// Disposition says what happens to the card when a transaction or connection ends.
type Disposition uint32

// These are the dispositions. On a reader with no eject mechanism, EjectCard acts like LeaveCard.
const (
	LeaveCard   Disposition = 0
	ResetCard   Disposition = 1
	UnpowerCard Disposition = 2
	EjectCard   Disposition = 3
)

// CardState says whether a card is present, powered and ready for commands.
type CardState uint32

// The card states of PC/SC Part 5, 3.2.5.2.
const (
	CardUnknown    CardState = iota
	CardAbsent               // no card
	CardPresent              // in the reader, not yet in position
	CardSwallowed            // in position, without power
	CardPowered              // powered, in an unknown mode
	CardNegotiable           // reset, with no protocol chosen
	CardSpecific             // speaking a protocol
)

// State holds a reader's flags in its low word and its event count in the high one.
type State uint32

// The reader flags of PC/SC Part 5, 3.2.4, with pcsc-lite's last two.
const (
	StateUnaware     State = 0
	StateIgnore      State = 0x0001
	StateChanged     State = 0x0002
	StateUnknown     State = 0x0004
	StateUnavailable State = 0x0008
	StateEmpty       State = 0x0010
	StatePresent     State = 0x0020
	StateATRMatch    State = 0x0040
	StateExclusive   State = 0x0080
	StateInUse       State = 0x0100
	StateMute        State = 0x0200
	StateUnpowered   State = 0x0400
)

// Has reports whether any of flags is set.
func (s State) Has(flags State) bool { return s&flags != 0 }

// Count returns the number of insertions and removals so far.
func (s State) Count() uint16 { return uint16(s >> 16) }

// WithCount returns s with its event count replaced.
func (s State) WithCount(count uint16) State { return s&0xFFFF | State(count)<<16 }
