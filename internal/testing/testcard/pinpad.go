package testcard

import "slices"

// PINEntry is a control call to a PIN pad, with the PINs that the user types, the command that the
// card should see, and the expected response.
type PINEntry struct {
	Code           uint32
	Request        []byte
	Typed          []string
	Seen, Response []byte
}

// PINPadScript cancels an entry, verifies a PIN, and changes it with each number of messages.
func PINPadScript() []PINEntry {
	const verifyCode, modifyCode = 0x42330006, 0x42330007
	ok := []byte{0x90, 0}
	verify := slices.Concat([]byte{30, 0, 0x82, 8, 0, 8, 4, 2, 1, 9, 4, 0, 0, 0, 0, 9, 0, 0, 0}, []byte("\x00\x20\x00\x80\x04...."))
	script := []PINEntry{
		{verifyCode, verify, nil, nil, []byte{0x64, 0x01}},
		{verifyCode, verify, []string{"1234"}, []byte("\x00\x20\x00\x80\x041234"), ok},
	}
	for messages := range byte(4) {
		modify := slices.Concat([]byte{30, 0, 0x82, 4, 0, 0, 4, 4, 4, 3, 2, messages, 9, 4, 0, 1, 2, 0, 0, 0, 13, 0, 0, 0}, []byte("\x00\x20\x00\x80\x08........"))
		script = append(script, PINEntry{modifyCode, modify, []string{"1234", "5678"}, []byte("\x00\x20\x00\x80\x0812345678"), ok})
	}
	return script
}
