package iso7816

import (
	"fmt"
	"slices"
	"strings"
)

// The category indicator is the first historical byte (7816-4:2005, 8.1.1).
const (
	categoryStatusLast = 0x00
	categoryDirectory  = 0x10
	categoryObjects    = 0x80
)

func (e *Explanation) readHistoricalBytes(data []byte, contactless bool) {
	switch {
	case len(data) == 0:
	case isStorageCard(data):
		e.readStorageCard(data)
	case data[0] == categoryObjects && isCompactTLV(data[1:]):
		e.add("Category", data[:1], "The historical bytes are compact-TLV objects")
		e.readObjects(data[1:])
	case data[0] == categoryStatusLast && len(data) >= 4 && isCompactTLV(data[1:len(data)-3]):
		e.add("Category", data[:1], "The historical bytes are compact-TLV objects, then three bytes of status")
		e.readObjects(data[1 : len(data)-3])
		e.add("Status", data[len(data)-3:], explainStatusIndicator(data[len(data)-3:]))
	case data[0] == categoryDirectory && len(data) == 2:
		e.add("Category", data[:1], "A reference to the card's directory follows")
		e.add("Directory", data[1:], "DIR data reference")
	case contactless && len(data) == 8 && data[7]&0x0F == 0:
		// PC/SC Part 3, 3.1.3.2.3.1 gives type B cards this layout, but the ATR does not show
		// whether the card is of type A or B.
		e.add("Historical bytes", data, fmt.Sprintf("If the card is ISO 14443 type B: application data %X, protocol info %X, MBLI %d%s", data[:4], data[4:7], data[7]>>4, asText(data)))
	case data[0] == categoryObjects || data[0] == categoryStatusLast:
		e.add("Historical bytes", data, "They start like compact-TLV, but the lengths do not add up"+asText(data))
	default:
		e.add("Historical bytes", data, "In the maker's own format"+asText(data))
	}
}

func isCompactTLV(data []byte) bool {
	at := 0
	for at < len(data) {
		at += 1 + int(data[at]&0x0F)
	}
	return at == len(data)
}

func (e *Explanation) readObjects(data []byte) {
	for len(data) > 0 {
		size := 1 + int(data[0]&0x0F)
		name, meaning := explainObject(data[0]>>4, data[1:size])
		e.add(name, data[:size], meaning)
		data = data[size:]
	}
}

// explainObject explains a compact-TLV object (7816-4:2005, 8.1.1.2).
func explainObject(tag byte, value []byte) (name, meaning string) {
	name, known := map[byte]string{
		1: "Country", 2: "Issuer", 3: "Card services", 4: "Initial access", 5: "Issuer's data",
		6: "Pre-issuing data", 7: "Capabilities", 8: "Status", 15: "Application",
	}[tag]
	if !known {
		name = fmt.Sprintf("Tag %X", tag)
	}
	if len(value) == 0 {
		return name, "Empty"
	}
	switch tag {
	case 1:
		digits := fmt.Sprintf("%X", value)
		return name, "ISO 3166 country code " + digits[:min(3, len(digits))]
	case 2:
		return name, fmt.Sprintf("Issuer identification number %X", value)
	case 3:
		return name, explainServices(value[0])
	case 4:
		return name, fmt.Sprintf("How to read the card's initial data: %X", value)
	case 5:
		return name, "In the issuer's own format" + asText(value)
	case 6:
		return name, "About the chip and its system, in the maker's own format" + asText(value)
	case 7:
		return name, explainCapabilities(value)
	case 8:
		return name, explainStatusIndicator(value)
	case 15:
		return name, fmt.Sprintf("Application identifier %X%s", value, asText(value))
	}
	return name, "Not defined by the standard" + asText(value)
}

func explainServices(value byte) string {
	var facts []string
	if ways := flags(value, "full name", "partial name"); ways != nil {
		facts = append(facts, "selects applications by "+listed(ways))
	}
	if files := flags(value, "", "", "EF.DIR", "EF.ATR"); files != nil {
		command, known := map[byte]string{0x08: "READ BINARY", 0x00: "READ RECORD", 0x04: "GET DATA"}[value&0x0E]
		if !known {
			command = "a reserved method"
		}
		facts = append(facts, "has data objects in "+listed(files)+", read with "+command)
	}
	facts = append(facts, [...]string{"has a master file", "has no master file"}[value&1])
	return capital(strings.Join(facts, "; "))
}

// explainCapabilities explains up to three software function tables.
func explainCapabilities(value []byte) string {
	var facts []string
	if ways := flags(value[0], "full name", "partial name", "path", "file identifier", "implication"); ways != nil {
		facts = append(facts, "selects DFs by "+listed(ways))
	}
	facts = append(facts, flags(value[0]<<5, "short EF identifiers", "record numbers", "record identifiers")...)
	if len(value) > 1 {
		unit := "half a byte"
		if power := value[1] & 0x0F; power > 0 {
			unit = plural(1<<(power-1), "byte")
		}
		facts = append(facts, "data units of "+unit)
	}
	if len(value) > 2 {
		facts = append(facts, flags(value[2], "command chaining", "extended lengths")...)
		switch channels := value[2]&0x07 + 1; {
		case value[2]&0x18 == 0:
			facts = append(facts, "no logical channels")
		case channels == 8:
			facts = append(facts, "8 or more logical channels")
		default:
			facts = append(facts, "up to "+plural(int(channels), "logical channel"))
		}
	}
	if facts == nil {
		return "None are given"
	}
	return capital(strings.Join(facts, "; "))
}

// explainStatusIndicator explains a life cycle byte, a status word, or both (7816-4:2005, 8.1.1.3).
func explainStatusIndicator(value []byte) string {
	if len(value) > 3 {
		return "Longer than the standard defines"
	}
	var facts []string
	if len(value) != 2 {
		facts = append(facts, "life cycle: "+lifeCycle(value[0]))
	}
	if len(value) > 1 {
		sw1, sw2 := value[len(value)-2], value[len(value)-1]
		if sw1 == 0 && sw2 == 0 {
			facts = append(facts, "no status word is given")
		} else {
			facts = append(facts, fmt.Sprintf("status word %02X%02X: %s", sw1, sw2, ExplainStatus(sw1, sw2)))
		}
	}
	return capital(strings.Join(facts, "; "))
}

// lifeCycle follows 7816-4:2005, table 13.
func lifeCycle(value byte) string {
	switch {
	case value == 0:
		return "not given"
	case value == 1:
		return "creation"
	case value == 3:
		return "initialisation"
	case value&0xFD == 0x05:
		return "operational, activated"
	case value&0xFD == 0x04:
		return "operational, deactivated"
	case value&0xFC == 0x0C:
		return "terminated"
	case value > 0x0F:
		return "proprietary"
	}
	return "reserved"
}

// asText returns data as quoted ASCII, with a dot for each unprintable byte. It returns "" unless
// data has four printable characters in a row.
func asText(data []byte) string {
	text := slices.Clone(data)
	run, longest := 0, 0
	for i, b := range text {
		if run++; b < ' ' || b > '~' {
			text[i], run = '.', 0
		}
		longest = max(longest, run)
	}
	if longest < 4 {
		return ""
	}
	return `; as text, "` + string(text) + `"`
}
