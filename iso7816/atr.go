// Package iso7816 decodes answers to reset (ISO/IEC 7816-3), and command APDUs and status words
// (ISO/IEC 7816-4).
package iso7816

import (
	"errors"
	"fmt"
	"slices"
)

// ATR is a decoded answer to reset.
type ATR struct {
	// Protocols are the T numbers that the card offers, in ascending order. T=15 is not a protocol
	// and is left out.
	Protocols []int
	// Specific is set when the card negotiates nothing and speaks only Default.
	Specific bool
	// Default is the protocol that the card speaks unless another is negotiated.
	Default    int
	Historical []byte
	Parameters Parameters
}

// Parameters are the transmission parameters from the ATR's interface bytes. Those that the ATR
// omits have the standard's defaults.
type Parameters struct {
	Inverse bool // true for the inverse convention
	// Speed is TA1: the indices of the best F and D, four bits each.
	Speed byte
	// ImplicitSpeed is set when a specific mode does not use Speed.
	ImplicitSpeed  bool
	GuardTime      byte // N
	WaitingInteger byte // WI, for T=0
	// Classes has one bit for each voltage that the card supports: bit 0 for 5 V, bit 1 for 3 V and
	// bit 2 for 1.8 V. It is zero if the card does not say.
	Classes byte

	// For T=1.
	IFSC, BWI, CWI byte
	CRC            bool
}

// DefaultSpeed is F=372 and D=1, at which every card starts.
const DefaultSpeed = 0x11

// take stores one interface byte. t is the protocol in the TD byte that announced its group.
func (p *Parameters) take(letter rune, group, t int, value byte) {
	switch {
	case group == 1 && letter == 'A':
		p.Speed = value
	case group == 1 && letter == 'C':
		p.GuardTime = value
	case group == 2 && letter == 'A':
		p.ImplicitSpeed = value&0x10 != 0
	case group == 2 && letter == 'C':
		p.WaitingInteger = value
	case group <= 2:
	case t == globalIndicator && letter == 'A':
		p.Classes = value & 0x07
	case t == 1 && letter == 'A':
		p.IFSC = value
	case t == 1 && letter == 'B':
		p.BWI, p.CWI = value>>4, value&0x0F
	case t == 1 && letter == 'C':
		p.CRC = value&1 != 0
	}
}

// globalIndicator is the T number that announces global bytes, not a protocol.
const globalIndicator = 15

// ParseATR decodes an answer to reset (7816-3, 8.2). On an error it still returns the fields that
// came before the fault, because many cards with a malformed ATR work.
func ParseATR(raw []byte) (ATR, error) {
	atr := ATR{Parameters: Parameters{Speed: DefaultSpeed, WaitingInteger: 10, IFSC: 32, BWI: 4, CWI: 13}}
	err := atr.decode(raw)
	if len(atr.Protocols) == 0 {
		atr.Protocols = []int{0}
	}
	if !atr.Specific {
		atr.Default = atr.Protocols[0]
	}
	slices.Sort(atr.Protocols)
	return atr, err
}

func (atr *ATR) decode(raw []byte) error {
	if len(raw) < 2 {
		return errors.New("an ATR has at least two bytes")
	}
	if raw[0] != 0x3B && raw[0] != 0x3F {
		return fmt.Errorf("an ATR starts with 3B or 3F, not %02X", raw[0])
	}
	atr.Parameters.Inverse = raw[0] == 0x3F
	indicator, rest := raw[1], raw[2:]
	taken := map[[2]int]bool{} // only a protocol's first TA, TB and TC have these meanings
	for group := 1; indicator&0xF0 != 0; group++ {
		present, announced := indicator>>4, int(indicator&0x0F)
		indicator = 0
		for bit, letter := range "ABCD" {
			if present&(1<<bit) == 0 {
				continue
			}
			if len(rest) == 0 {
				return fmt.Errorf("the ATR ends before T%c%d", letter, group)
			}
			if key := [2]int{announced, bit}; group <= 2 || !taken[key] {
				atr.Parameters.take(letter, group, announced, rest[0])
				taken[key] = group > 2
			}
			t := int(rest[0] & 0x0F)
			switch {
			case letter == 'A' && group == 2:
				atr.Specific, atr.Default = true, t
			case letter == 'D':
				indicator = rest[0]
				if t != globalIndicator && !slices.Contains(atr.Protocols, t) {
					atr.Protocols = append(atr.Protocols, t)
				}
			}
			rest = rest[1:]
		}
	}
	count := int(raw[1] & 0x0F)
	atr.Historical = slices.Clone(rest[:min(count, len(rest))])
	if len(rest) < count {
		return fmt.Errorf("the ATR announces %d historical bytes and has %d", count, len(rest))
	}
	return nil
}
