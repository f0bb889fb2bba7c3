package iso7816

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// maxATR is TS and the 32 bytes that may follow it (7816-3, 8.2.1).
const maxATR = 33

// Explanation is an answer to reset, decoded for people. Bytes are upper-case hex.
type Explanation struct {
	ATR string `json:"atr"`
	// Summary gives the main facts in one line.
	Summary string `json:"summary"`
	// Card is the PC/SC Part 3 name of a contactless storage card.
	Card string `json:"card,omitempty"`
	// Convention is "direct" or "inverse".
	Convention string `json:"convention"`
	// Protocols are the T numbers that the card offers, in ascending order. T=15 is not a protocol
	// and is left out.
	Protocols []int `json:"protocols"`
	// Fi and Di say that a bit lasts Fi/Di clock cycles at the card's best speed.
	// Each is 0 if the card gives a reserved value.
	Fi              int    `json:"fi,omitempty"`
	Di              int    `json:"di,omitempty"`
	HistoricalBytes string `json:"historicalBytes"`
	// Checksum is "valid", "invalid" or "absent".
	Checksum string `json:"checksum"`
	// Warnings list violations of the standard that did not prevent decoding.
	Warnings []string `json:"warnings,omitempty"`
	// Parts hold every byte once, in order.
	Parts []Part `json:"parts"`
}

// Part is one field of an ATR.
type Part struct {
	Name    string `json:"name"`
	Bytes   string `json:"bytes"`
	Meaning string `json:"meaning"`
}

// ExplainATR decodes an answer to reset (7816-3, 8.2) into words. A missing, wrong
// or needless check byte is only a warning. An ATR that is otherwise truncated or
// overlong gives an error, together with the parts that could be read.
func ExplainATR(atr []byte) (Explanation, error) {
	parsed, _ := ParseATR(atr) // e.read below finds the same faults, and describes them better.
	e := Explanation{
		ATR: fmt.Sprintf("%X", atr), Protocols: parsed.Protocols, HistoricalBytes: fmt.Sprintf("%X", parsed.Historical),
		Fi: clockRates[parsed.Parameters.Speed>>4].fi, Di: baudFactors[parsed.Parameters.Speed&0x0F],
		Checksum: "absent", Parts: []Part{},
	}
	if err := e.read(atr); err != nil {
		e.Summary = "Not a valid ATR: " + err.Error()
		return e, err
	}
	e.Summary = e.summary(atr, parsed)
	return e, nil
}

func (e *Explanation) add(name string, data []byte, meaning string) {
	e.Parts = append(e.Parts, Part{Name: name, Bytes: fmt.Sprintf("%X", data), Meaning: meaning})
}

func (e *Explanation) read(atr []byte) error {
	switch {
	case len(atr) == 0:
		return errors.New("the ATR is empty")
	case atr[0] == 0x3B:
		e.Convention = "direct"
	case atr[0] == 0x3F:
		e.Convention = "inverse"
	default:
		e.add("Unknown", atr, "Not an ATR of ISO 7816-3")
		return fmt.Errorf("an ATR starts with 3B or 3F, not %02X", atr[0])
	}
	e.add("TS", atr[:1], capital(e.Convention)+" convention")
	if len(atr) == 1 {
		return errors.New("the ATR is truncated: it ends before T0, its second byte")
	}
	count := int(atr[1] & 0x0F)
	e.add("T0", atr[1:2], capital(following(atr[1], 1))+"; "+plural(count, "historical byte"))
	rest, named, err := e.readInterfaceBytes(atr[1], atr[2:])
	if err != nil {
		return err
	}
	if len(rest) < count {
		if len(rest) > 0 {
			e.add("Historical bytes", rest, fmt.Sprintf("Only %d of %d%s", len(rest), count, asText(rest)))
		}
		return fmt.Errorf("the ATR is truncated: T0 announces %s, and it ends after %d", plural(count, "historical byte"), len(rest))
	}
	e.readHistoricalBytes(rest[:count], isContactless(atr))
	// Only a card that names nothing but T=0 sends no check byte (8.2.5).
	if err := e.readEnd(atr, rest[count:], slices.ContainsFunc(named, func(t int) bool { return t != 0 })); err != nil {
		return err
	}
	if len(atr) > maxATR {
		return fmt.Errorf("the ATR is too long: it has %d bytes, and the most allowed is %d", len(atr), maxATR)
	}
	return nil
}

// readEnd explains the bytes that follow the historical bytes.
func (e *Explanation) readEnd(atr, rest []byte, needsCheck bool) error {
	// Some T=0 cards send a check byte although they should not, so a single extra byte is read as
	// one.
	if len(rest) == 1 || needsCheck && len(rest) > 0 {
		e.readCheckByte(atr[1:len(atr)-len(rest)], rest[0], needsCheck)
		rest = rest[1:]
	} else if needsCheck {
		e.Warnings = append(e.Warnings, "The check byte TCK is missing, so the ATR may be truncated: only a card that names nothing but T=0 may leave it out.")
	}
	if len(rest) > 0 {
		e.add("Extra", rest, "Beyond the end of the ATR")
		return fmt.Errorf("the ATR is too long: it announces %d bytes and has %d", len(atr)-len(rest), len(atr))
	}
	return nil
}

func (e *Explanation) readCheckByte(checked []byte, got byte, needed bool) {
	var want byte
	for _, b := range checked {
		want ^= b
	}
	meaning := "Checksum, valid"
	e.Checksum = "valid"
	if got != want {
		e.Checksum, meaning = "invalid", fmt.Sprintf("Checksum, invalid: it should be %02X", want)
	}
	e.add("TCK", []byte{got}, meaning)
	switch {
	case !needed:
		e.Warnings = append(e.Warnings, "The ATR is one byte too long: a card that offers only T=0 should send no check byte TCK.")
	case got != want:
		e.Warnings = append(e.Warnings, fmt.Sprintf("The check byte TCK is %02X and should be %02X, so some byte is wrong.", got, want))
	}
}

// isContactless reports whether the ATR is of the form that a reader makes up for
// a contactless card (PC/SC Part 3, 3.1.3.2.3).
func isContactless(atr []byte) bool {
	return len(atr) >= 4 && atr[0] == 0x3B && atr[1]&0xF0 == 0x80 && atr[2] == 0x80 && atr[3] == 0x01
}

func (e *Explanation) summary(atr []byte, parsed ATR) string {
	var protocols []string
	for _, t := range e.Protocols {
		protocols = append(protocols, fmt.Sprintf("T=%d", t))
	}
	facts := []string{"Contact card"}
	switch {
	case e.Card != "":
		facts[0] = e.Card + ", a contactless storage card"
	case isContactless(atr) && isStorageCard(parsed.Historical):
		facts[0] = "Storage card"
	case isContactless(atr):
		facts[0] = "Contactless card (ISO 14443-4), by the look of its ATR"
	}
	switch {
	case parsed.Specific:
		facts = append(facts, fmt.Sprintf("T=%d, not negotiable", parsed.Default))
	case len(protocols) > 0:
		facts = append(facts, listed(protocols))
	}
	if rate := bestRate(parsed.Parameters.Speed); rate != "" && !isContactless(atr) && !parsed.Parameters.ImplicitSpeed {
		facts = append(facts, "up to "+rate)
	}
	if e.Convention == "inverse" {
		facts = append(facts, "inverse convention")
	}
	if e.Checksum == "invalid" {
		facts = append(facts, "invalid checksum")
	}
	return strings.Join(facts, "; ")
}

func plural(count int, thing string) string {
	switch count {
	case 0:
		return "no " + thing + "s"
	case 1:
		return "1 " + thing
	}
	return fmt.Sprintf("%d %ss", count, thing)
}

func listed(items []string) string {
	if len(items) < 2 {
		return strings.Join(items, "")
	}
	return strings.Join(items[:len(items)-1], ", ") + " and " + items[len(items)-1]
}

func capital(text string) string { return strings.ToUpper(text[:1]) + text[1:] }

// flags returns the names whose bits are set in value, from bit 8 down. An empty name skips its bit.
func flags(value byte, names ...string) []string {
	var set []string
	for i, name := range names {
		if name != "" && value&(0x80>>i) != 0 {
			set = append(set, name)
		}
	}
	return set
}
