// Package iso7816 decodes what cards say and what is said to them: answers to
// reset (ISO/IEC 7816-3) and command APDUs (ISO/IEC 7816-4).
package iso7816

import (
	"errors"
	"fmt"
	"slices"
)

// ATR is a decoded answer to reset.
type ATR struct {
	// Protocols are the T numbers on offer, ascending, without 15.
	Protocols []int
	// Specific is set when the card negotiates nothing and speaks only Default.
	Specific bool
	// Default is the protocol that the card speaks unless another is negotiated.
	Default    int
	Historical []byte
}

// globalIndicator is the T number that announces global bytes, not a protocol.
const globalIndicator = 15

// ParseATR decodes an answer to reset (7816-3, 8.2). With an error it still
// returns what came before the fault, since many such cards work.
func ParseATR(raw []byte) (ATR, error) {
	var atr ATR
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
	indicator, rest := raw[1], raw[2:]
	for group := 1; indicator&0xF0 != 0; group++ {
		present := indicator >> 4
		indicator = 0
		for bit, letter := range "ABCD" {
			if present&(1<<bit) == 0 {
				continue
			}
			if len(rest) == 0 {
				return fmt.Errorf("the ATR ends before T%c%d", letter, group)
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
