// Package readerstatus explains the status words of a reader's own commands (class FF), where their
// meaning differs from that in ISO 7816-4.
package readerstatus

const (
	class               = 0xFF
	loadKeys            = 0x82
	generalAuthenticate = 0x86
	readBinary          = 0xB0
	updateBinary        = 0xD6
)

// meanings follow PC/SC Part 3 and the Prox-DU guide's "Error code list summary".
var meanings = map[[3]byte]string{
	{loadKeys, 0x69, 0x83}:            "The reader takes no key of its own",
	{loadKeys, 0x69, 0x85}:            "The reader takes no encrypted key",
	{loadKeys, 0x69, 0x88}:            "The reader has no key of that number",
	{loadKeys, 0x69, 0x89}:            "The key has the wrong length",
	{generalAuthenticate, 0x69, 0x83}: "Authentication cannot be done",
	{generalAuthenticate, 0x69, 0x86}: "Unknown key type; use 60 for key A or 61 for key B",
	{generalAuthenticate, 0x69, 0x88}: "The reader has no key of that number",
	{readBinary, 0x69, 0x85}:          "The address is out of range",
	{updateBinary, 0x69, 0x85}:        "The address is out of range",
}

// Explain returns the meaning of a status word, or "" if it has its usual meaning.
func Explain(command []byte, sw1, sw2 byte) string {
	if len(command) < 2 || command[0] != class {
		return ""
	}
	return meanings[[3]byte{command[1], sw1, sw2}]
}
