package usbsim

import (
	"slices"
	"time"

	"cardbridge/iso7816"
)

// PadDefects are ways in which real PIN pads depart from CCID.
type PadDefects struct {
	// VerifyMessages and ModifyMessages, if set, are the only values of bNumberMessage that the pad
	// accepts.
	VerifyMessages, ModifyMessages []byte
	// AllIndices makes the pad read three message indices, whatever bNumberMessage says.
	AllIndices bool
	// Conditions, if set, has the only validation conditions that the pad accepts.
	Conditions byte
	// Shortest and Longest, if Longest is set, bound the PIN lengths that a request may allow.
	Shortest, Longest byte
	SwapsLengths      bool
	// KeyHeld is how long after the previous command the pad refuses to verify a PIN.
	KeyHeld time.Duration
	// NeedsTexts makes the pad refuse until its display's texts have been loaded.
	NeedsTexts bool
	// FirmwareFeatures, if set, is the answer to Gemalto's vendor command 6A.
	FirmwareFeatures []byte
}

// secure writes the typed PINs, in ASCII, over the command's data. After the vendor command for
// unpadded PINs, it appends the PIN to a command that has no data.
func (s *slot) secure(data []byte) result {
	const verifyHeader, modifyHeader, apduHeader = 12, 15, 5
	pad, faults := s.defects().Pad, &s.device.faults
	offsets, prologueAt := []int{0}, verifyHeader
	if data[0] == 1 {
		offsets, prologueAt = []int{int(data[5]), int(data[6])}, modifyHeader
		if messages := data[11]; messages >= 3 || pad.AllIndices {
			prologueAt += 2
		} else if messages > 0 {
			prologueAt++
		}
	}
	if at, rejected := s.rejectedField(data); rejected {
		return failure(byte(10 + at))
	}
	prologue, apdu := data[prologueAt:prologueAt+3], data[prologueAt+3:]
	if len(apdu) == 4 && len(faults.PINs) > 0 && s.device.got(escapeUnpadded) {
		apdu = append(append(apdu, byte(len(faults.PINs[0]))), faults.PINs[0]...)
		prologue[2] = byte(len(apdu))
	}
	if command, err := iso7816.ParseCommand(apdu); err != nil || len(command.Data) == 0 {
		return failure(errBadLength)
	}
	if len(faults.PINs) < len(offsets) {
		return failure(errPINCancelled)
	}
	for _, offset := range offsets {
		copy(apdu[apduHeader+offset:], faults.PINs[0])
		faults.PINs = faults.PINs[1:]
	}
	if !s.exchangesAPDUs() && s.protocol == 1 {
		apdu = s.chip.appendChecksum(slices.Concat(prologue, apdu))
	}
	return s.transfer(0, apdu)
}

// rejectedField returns the offset in data of a field that this pad does not accept.
func (s *slot) rejectedField(data []byte) (at int, rejected bool) {
	pad, verifies := s.defects().Pad, data[0] == 0
	lengthsAt, conditionAt, accepted := 5, 7, pad.VerifyMessages
	if !verifies {
		lengthsAt, conditionAt, accepted = 7, 10, pad.ModifyMessages
	}
	longest, shortest := data[lengthsAt], data[lengthsAt+1]
	if pad.SwapsLengths {
		longest, shortest = shortest, longest
	}
	switch {
	case pad.NeedsTexts && !s.device.got(escapeLoadTexts), verifies && time.Since(s.device.lastMessage) < pad.KeyHeld:
		return 0, true
	case shortest > longest, pad.Longest != 0 && (shortest < pad.Shortest || longest > pad.Longest):
		return lengthsAt, true
	case pad.Conditions != 0 && data[conditionAt]&^pad.Conditions != 0:
		return conditionAt, true
	case accepted != nil && !slices.Contains(accepted, data[conditionAt+1]):
		return conditionAt + 1, true
	}
	return 0, false
}
