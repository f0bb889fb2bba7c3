package iso7816

import (
	"bytes"
	"encoding/binary"
	"strings"
)

// isStorageCard reports whether the historical bytes are those that a reader generates for a card
// without a processor (PC/SC Part 3, 3.1.3.2.3.2). They resemble compact-TLV, but here 4F is a
// whole tag and a length byte follows it.
func isStorageCard(historical []byte) bool {
	return len(historical) >= 11 && historical[0] == categoryObjects && historical[1] == 0x4F &&
		bytes.HasPrefix(historical[3:], []byte{0xA0, 0x00, 0x00, 0x03, 0x06})
}

func (e *Explanation) readStorageCard(data []byte) {
	standard, known := storageStandards[data[8]]
	if !known {
		standard = "A reserved standard"
	}
	name := storageCards[binary.BigEndian.Uint16(data[9:])]
	if !strings.HasPrefix(standard, "ISO 7816-10") { // memory cards with contacts get this form too
		e.Card = name
	}
	if name == "" {
		name = "No name that PC/SC Part 3 lists"
	}
	e.add("Category", data[:1], "The historical bytes are data objects")
	e.add("Application", data[1:3], "An application identifier of "+plural(int(data[2]), "byte")+" follows")
	e.add("RID", data[3:8], "The PC/SC Workgroup: the reader made this ATR up for a storage card")
	e.add("Standard", data[8:9], standard)
	e.add("Card name", data[9:11], name)
	if len(data) > 11 {
		e.add("Reserved", data[11:], "For future use")
	}
}

// storageStandards names the values of the byte SS in the supplement to PC/SC Part 3.
var storageStandards = map[byte]string{
	0x00: "No standard is given",
	0x01: "ISO 14443 type A, part 1", 0x02: "ISO 14443 type A, part 2", 0x03: "ISO 14443 type A, part 3",
	0x04: "ISO 14443 type A, part 4", // from the Prox-DU guide, table 16
	0x05: "ISO 14443 type B, part 1", 0x06: "ISO 14443 type B, part 2", 0x07: "ISO 14443 type B, part 3",
	0x09: "ISO 15693, part 1", 0x0A: "ISO 15693, part 2", 0x0B: "ISO 15693, part 3", 0x0C: "ISO 15693, part 4",
	0x0D: "ISO 7816-10, I2C", 0x0E: "ISO 7816-10, extended I2C", 0x0F: "ISO 7816-10, two-wire", 0x10: "ISO 7816-10, three-wire",
	0x11: "FeliCa", 0x40: "Low frequency, under 135 kHz",
}

// storageCards names the values of the two bytes NN in the same supplement.
var storageCards = map[uint16]string{
	0x01: "MIFARE Classic 1K", 0x02: "MIFARE Classic 4K", 0x03: "MIFARE Ultralight", 0x04: "SLE55R",
	0x06: "SR176", 0x07: "SRIX4K", 0x08: "AT88RF020", 0x09: "AT88SC0204CRF", 0x0A: "AT88SC0808CRF",
	0x0B: "AT88SC1616CRF", 0x0C: "AT88SC3216CRF", 0x0D: "AT88SC6416CRF",
	0x0E: "SRF55V10P", 0x0F: "SRF55V02P", 0x10: "SRF55V10S", 0x11: "SRF55V02S",
	0x12: "Tag-it", 0x13: "LRI512", 0x14: "ICODE SLI", 0x15: "TempSens", 0x16: "ICODE 1",
	0x17: "PicoPass 2K", 0x18: "PicoPass 2KS", 0x19: "PicoPass 16K", 0x1A: "PicoPass 16KS",
	0x1B: "PicoPass 16K (8x2)", 0x1C: "PicoPass 16KS (8x2)", 0x1D: "PicoPass 32KS (16+16)",
	0x1E: "PicoPass 32KS (16+8x2)", 0x1F: "PicoPass 32KS (8x2+16)", 0x20: "PicoPass 32KS (8x2+8x2)",
	0x21: "LRI64", 0x22: "ICODE UID", 0x23: "ICODE EPC", 0x24: "LRI12", 0x25: "LRI128", 0x26: "MIFARE Mini",
	0x27: "my-d move", 0x28: "my-d NFC", 0x29: "my-d proximity 2", 0x2A: "my-d proximity enhanced", 0x2B: "my-d light",
	0x2C: "PJM Stack Tag", 0x2D: "PJM Item Tag", 0x2E: "PJM Light", 0x2F: "Jewel", 0x30: "Topaz",
	0x31: "AT88SC0104CRF", 0x32: "AT88SC0404CRF", 0x33: "AT88RF01C", 0x34: "AT88RF04C", 0x35: "ICODE SL2",
	0x36: "MIFARE Plus 2K (SL1)", 0x37: "MIFARE Plus 4K (SL1)", 0x38: "MIFARE Plus 2K (SL2)", 0x39: "MIFARE Plus 4K (SL2)",
	0x3A: "MIFARE Ultralight C", 0x3B: "FeliCa", 0x3C: "MLX90129", 0x3D: "MIFARE Ultralight EV1",
}
