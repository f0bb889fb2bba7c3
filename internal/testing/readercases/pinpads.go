package readercases

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/usbsim"
)

const (
	featuresCode   = 0x42000D48
	propertiesCode = 0x42330012
	verifyFeature  = 0x06
)

func padCases() []Case {
	type defects = usbsim.PadDefects
	pad := func(name, workaround string, vendor, product, firmware uint16, d defects, check func(connection) error) Case {
		model := device(vendor, product, firmware, 0x100BA, usbsim.Defects{Pad: d}, func(i *usbsim.Interface) { i.PINSupport = 3 })
		if vendor == 0x076B || vendor == 0x046A && product != 0x003E {
			model.Interfaces[0].Features = 0x407BA
		}
		return Case{Name: name, Workaround: workaround, Model: model, ATR: testcard.FastT1, Check: connected(check)}
	}
	gemPC := defects{VerifyMessages: []byte{1}, Conditions: 2, AllIndices: true, NeedsTexts: true, Shortest: 4, Longest: 8}
	noDisplay := defects{ModifyMessages: []byte{0}, AllIndices: true}
	// This firmware takes only the validation key, reads indices rightly, and takes 4 to 12 digits.
	features := []byte{2, 16, 0, 2, 0x60, 0, 0, 0, 0x04, 0, 0, 0, 1, 4, 12, 0, 0, 0, 0, 0, 0}
	return []Case{
		pad("a reader with no keys", "no PIN pad", 0x076B, 0x3031, 0, defects{}, offersNoPad),
		pad("a keyboard that leaks the PIN", "leaks the PIN", 0x03F0, 0x1024, 0, defects{}, offersNoPad),
		pad("an older Gemalto pad", "Gemalto PIN pads", 0x08E6, 0x34C0, 0, defects{AllIndices: true}, verifiesAndChanges),
		pad("a Gemalto pad that describes itself", "Gemalto PIN pads", 0x08E6, 0x34C2, 0, defects{Conditions: 2, Shortest: 4, Longest: 12, FirmwareFeatures: features},
			func(c connection) error { return errors.Join(verifiesAndChanges(c), takesTheLengthsItNames(c)) }),
		pad("a GemPC Pinpad", "GemPC Pinpad", 0x08E6, 0x3478, 0, gemPC, verifiesAndChanges),
		pad("a Dell keyboard", "Dell keyboards", 0x413C, 0x2101, 0, defects{VerifyMessages: []byte{0}, KeyHeld: 200 * time.Millisecond}, verifiesAndChanges),
		pad("an older Dell keyboard", "swapped PIN lengths", 0x413C, 0x2100, 0, defects{SwapsLengths: true}, verifiesAndChanges),
		pad("a pad with no display", "no display", 0x046A, 0x003E, 0, noDisplay, verifiesAndChanges),
		pad("an SPR532 with an unpadded PIN", "unpadded PINs", 0x04E6, 0xE003, 0x0601, noDisplay, verifiesUnpadded),
		pad("a Cherry XX44 keyboard", "three messages", 0x046A, 0x0010, 0, defects{ModifyMessages: []byte{3}}, verifiesAndChanges),
		pad("a Cherry KC 1000", "at least one message", 0x046A, 0x00A1, 0x0200, defects{ModifyMessages: []byte{1, 2, 3, 0xFF}}, verifiesAndChanges),
		pad("the lengths of a Vega Alpha", "4 to 8 digits", 0x0982, 0x0008, 0, gemPC, takesTheLengthsItNames),
		pad("the lengths of a Cherry ST-2000", "up to 25 digits", 0x046A, 0x003E, 0, defects{Longest: 25}, takesTheLengthsItNames),
		pad("the lengths of an OMNIKEY 3821", "1 to 31 digits", 0x076B, 0x3821, 0, defects{Shortest: 1, Longest: 31}, takesTheLengthsItNames),
		pad("the lengths of a Cherry KC 1000", "up to 32 digits", 0x046A, 0x00A1, 0x0200, defects{Longest: 32}, takesTheLengthsItNames),
	}
}

// tagged asks for a list of PC/SC Part 10, and returns its values by tag.
func (c connection) tagged(code uint32) (map[byte][]byte, error) {
	list, err := c.Control(c.Context, code, nil)
	values := map[byte][]byte{}
	for ; len(list) >= 2; list = list[2+list[1]:] {
		values[list[0]] = list[2 : 2+list[1]]
	}
	return values, err
}

func offersNoPad(c connection) error {
	features, err := c.tagged(featuresCode)
	if features[verifyFeature] != nil || features[verifyFeature+1] != nil {
		return errors.New("the PIN pad is offered")
	}
	return err
}

func (c connection) enter(entry testcard.PINEntry) error {
	faults := c.faults
	faults.PINs = entry.Typed
	c.Device.SetFaults(faults)
	response, err := c.Control(c.Context, entry.Code, entry.Request)
	if err != nil {
		return err
	}
	if seen := slices.Concat(c.card.Seen()...); !bytes.Equal(seen, entry.Seen) || !bytes.Equal(response, entry.Response) {
		return fmt.Errorf("the card saw %q, and the answer is %X", seen, response)
	}
	return nil
}

// verifiesAndChanges asks with every validation condition, and with the default
// message for a verification. It then changes the PIN with each number of messages.
func verifiesAndChanges(c connection) error {
	const verifyConditionAt, modifyConditionAt = 7, 10
	for i, entry := range testcard.PINPadScript()[1:] {
		if entry.Request = slices.Clone(entry.Request); i == 0 {
			copy(entry.Request[verifyConditionAt:], []byte{7, 0xFF})
		} else {
			entry.Request[modifyConditionAt] = 7
		}
		if err := c.enter(entry); err != nil {
			return fmt.Errorf("entry %d: %w", i, err)
		}
	}
	return nil
}

// takesTheLengthsItNames allows a PIN of any length, within what the reader's properties say.
func takesTheLengthsItNames(c connection) error {
	const shortestTag, longestTag, lengthsAt = 0x06, 0x07, 5
	properties, err := c.tagged(propertiesCode)
	if err != nil {
		return err
	}
	entry := testcard.PINPadScript()[1]
	entry.Request[lengthsAt], entry.Request[lengthsAt+1] = append(properties[longestTag], 127)[0], append(properties[shortestTag], 0)[0]
	return c.enter(entry)
}

// verifiesUnpadded asks with a command that has no room for the PIN.
func verifiesUnpadded(c connection) error {
	const pinBlockAt, dataLengthAt, headerEnd = 3, 15, 23
	entry := testcard.PINPadScript()[1]
	entry.Request = entry.Request[:headerEnd]
	entry.Request[pinBlockAt], entry.Request[dataLengthAt] = 0, 4
	return c.enter(entry)
}
