package iso7816

import (
	"fmt"
	"slices"
	"strings"
)

// clockRates is Fi and the fastest clock in kHz (7816-3, table 7). The gaps are reserved.
var clockRates = [16]struct{ fi, kHz int }{
	{372, 4000}, {372, 5000}, {558, 6000}, {744, 8000}, {1116, 12000}, {1488, 16000}, {1860, 20000},
	9: {512, 5000}, {768, 7500}, {1024, 10000}, {1536, 15000}, {2048, 20000},
}

// baudFactors is Di (7816-3, table 8).
var baudFactors = [16]int{1: 1, 2, 4, 8, 16, 32, 64, 12, 20}

// readInterfaceBytes explains the interface bytes. It returns the bytes after them, and the T
// numbers that they name.
func (e *Explanation) readInterfaceBytes(indicator byte, rest []byte) (after []byte, named []int, err error) {
	seen := map[[2]int]bool{} // only a protocol's first TA, TB and TC have a meaning
	for group := 1; indicator&0xF0 != 0; group++ {
		present, t := indicator>>4, int(indicator&0x0F)
		indicator = 0
		for bit, letter := range "ABCD" {
			if present&(1<<bit) == 0 {
				continue
			}
			name := fmt.Sprintf("T%c%d", letter, group)
			if len(rest) == 0 {
				return nil, nil, fmt.Errorf("the ATR is truncated: it announces %s and ends before it", name)
			}
			var meaning string
			switch key := [2]int{t, bit}; {
			case letter == 'D':
				indicator = rest[0]
				named = append(named, int(indicator&0x0F))
				meaning = protocolName(int(indicator&0x0F)) + "; " + following(indicator, group+1)
			case group <= 2:
				meaning = explainGlobalByte(name, rest[0])
			case seen[key]:
				meaning = fmt.Sprintf("A further byte for T=%d, which the standard does not define", t)
			default:
				meaning, seen[key] = explainProtocolByte(letter, t, rest[0]), true
			}
			e.add(name, rest[:1], meaning)
			rest = rest[1:]
		}
	}
	if len(named) > 0 && named[0] == globalIndicator {
		e.Warnings = append(e.Warnings, "TD1 names T=15, which is not a protocol and may not come first.")
		if slices.Min(named) == globalIndicator {
			e.Protocols = []int{} // ParseATR falls back on T=0, which this card does not offer.
		}
	}
	return rest, named, nil
}

// following lists the interface bytes that T0 or a TD byte announces for a group.
func following(indicator byte, group int) string {
	var names []string
	for bit, letter := range "ABCD" {
		if indicator&(0x10<<bit) != 0 {
			names = append(names, fmt.Sprintf("T%c%d", letter, group))
		}
	}
	switch len(names) {
	case 0:
		return "no interface bytes follow"
	case 1:
		return names[0] + " follows"
	}
	return listed(names) + " follow"
}

func protocolName(t int) string {
	switch t {
	case 0:
		return "Protocol T=0 (characters)"
	case 1:
		return "Protocol T=1 (blocks)"
	case 14:
		return "Protocol T=14 (proprietary)"
	case globalIndicator:
		return "T=15 (global parameters, not a protocol)"
	}
	return fmt.Sprintf("Protocol T=%d (reserved)", t)
}

// explainGlobalByte explains the first two groups (7816-3, 8.3 and 10.2).
func explainGlobalByte(name string, value byte) string {
	switch name {
	case "TA1":
		return explainSpeed(value)
	case "TB1":
		if value&0x1F == 0 {
			return "No programming voltage is needed (deprecated)"
		}
		return fmt.Sprintf("Programming voltage %d V (deprecated)", value&0x1F)
	case "TC1":
		if value == 0xFF {
			return "The least guard time: a character every 12 bit times in T=0, 11 in T=1"
		}
		if value == 0 {
			return "No extra guard time"
		}
		return "Extra guard time: " + plural(int(value), "bit time")
	case "TA2":
		speed, change := "at the speed of TA1", "can"
		if value&0x10 != 0 {
			speed = "at an implicit speed"
		}
		if value&0x80 != 0 {
			change = "cannot"
		}
		return fmt.Sprintf("Specific mode: T=%d %s; the card %s change to negotiable mode", value&0x0F, speed, change)
	case "TB2":
		return fmt.Sprintf("Programming voltage %.1f V (deprecated)", float64(value)/10)
	}
	if value == 0 {
		return "Waiting time for T=0: WI=0, which is reserved"
	}
	return fmt.Sprintf("Waiting time for T=0: WI=%d, or %d × Fi clock cycles", value, 960*int(value))
}

func explainSpeed(value byte) string {
	clock, di := clockRates[value>>4], baudFactors[value&0x0F]
	if clock.fi == 0 || di == 0 {
		return strings.ReplaceAll(fmt.Sprintf("Speed: Fi=%d, Di=%d", clock.fi, di), "=0", " is reserved")
	}
	return fmt.Sprintf("Speed: Fi=%d, Di=%d, so %.5g clock cycles a bit; up to %s", clock.fi, di, float64(clock.fi)/float64(di), bestRate(value))
}

// bestRate is the speed at the card's fastest clock, or "" if TA1 is reserved.
func bestRate(speed byte) string {
	clock, di := clockRates[speed>>4], baudFactors[speed&0x0F]
	if clock.fi == 0 || di == 0 {
		return ""
	}
	return fmt.Sprintf("%d bit/s at %g MHz", clock.kHz*1000*di/clock.fi, float64(clock.kHz)/1000)
}

// explainProtocolByte explains the first TA, TB or TC for T=1 (7816-3, 11.4) or T=15 (8.3).
func explainProtocolByte(letter rune, t int, value byte) string {
	switch {
	case t == 1 && letter == 'A' && (value == 0 || value == 0xFF):
		return fmt.Sprintf("IFSC=%d, which is reserved", value)
	case t == 1 && letter == 'A':
		return "IFSC: the card takes blocks of up to " + plural(int(value), "data byte")
	case t == 1 && letter == 'B':
		return fmt.Sprintf("Waiting times for T=1: BWI=%d between blocks, CWI=%d between characters", value>>4, value&0x0F)
	case t == 1 && value&1 != 0:
		return "Blocks are checked with a CRC"
	case t == 1:
		return "Blocks are checked with an LRC"
	case t == globalIndicator && letter == 'A':
		classes := flags(value<<5, "C (1.8 V)", "B (3 V)", "A (5 V)")
		slices.Reverse(classes)
		if len(classes) == 0 {
			classes = []string{"not given"}
		}
		stop := [...]string{"may not stop", "may stop low", "may stop high", "may stop low or high"}[value>>6]
		return "Voltage class " + listed(classes) + "; the clock " + stop
	case t == globalIndicator && letter == 'B' && value == 0:
		return "Contact C6 is not used"
	case t == globalIndicator && letter == 'B' && value&0x80 != 0:
		return "Contact C6 has a proprietary use"
	case t == globalIndicator && letter == 'B':
		return "Contact C6 has a standard use"
	}
	return fmt.Sprintf("A byte for T=%d, which the standard does not define", t)
}
