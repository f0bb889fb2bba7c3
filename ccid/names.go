package ccid

import (
	"context"
	"encoding/binary"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf16"

	"cardbridge/internal/pcscutil"
)

type deviceStrings struct{ manufacturer, product, serial, function string }

// readStrings reads the device's string descriptors, and skips those that cannot be read.
func readStrings(ctx context.Context, device Device, d *descriptor) deviceStrings {
	const standardIn, getDescriptor, typeString, english = 0x80, 6, 3, 0x0409
	ctx, cancel := context.WithTimeout(ctx, controlTimeout)
	defer cancel()
	read := func(index uint8, language uint16) (units []uint16) {
		raw := make([]byte, 255)
		size, err := device.Control(ctx, standardIn, getDescriptor, typeString<<8|uint16(index), language, raw)
		for at := 2; err == nil && at+1 < min(size, int(raw[0])); at += 2 {
			units = append(units, binary.LittleEndian.Uint16(raw[at:]))
		}
		return units
	}
	language := append(read(0, 0), english)[0]
	var texts [4]string
	for i, index := range d.stringIndices {
		if index != 0 {
			words := strings.FieldsFunc(string(utf16.Decode(read(index, language))), func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) })
			texts[i] = strings.Join(words, " ")
		}
	}
	if texts[1] == "" {
		texts[1] = fmt.Sprintf("CCID Reader %04X:%04X", d.vendor, d.product)
	}
	return deviceStrings{texts[0], texts[1], texts[2], texts[3]}
}

// baseName follows pcsc-lite: "Maker Product [Interface] (Serial)".
func (s deviceStrings) baseName() string {
	name := s.product
	if !strings.HasPrefix(strings.ToLower(name), strings.ToLower(s.manufacturer)) {
		name = s.manufacturer + " " + name
	}
	if s.function != "" {
		name += " [" + s.function + "]"
	}
	if s.serial != "" {
		name += " (" + s.serial + ")"
	}
	return strings.ToValidUTF8(name[:min(len(name), pcscutil.MaxName-len(" 00 00"))], "")
}

// slotName appends two numbers to the base name: one that tells identical readers apart, and the
// slot's.
func (s deviceStrings) slotName(readerIndex, slot int) string {
	return fmt.Sprintf("%s %02X %02X", s.baseName(), readerIndex, slot)
}
