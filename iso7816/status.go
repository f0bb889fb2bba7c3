package iso7816

import "fmt"

// ExplainStatus says what a status word means (7816-4, 5.6), including DESFire's 91xx. The result
// is never empty. An application may give a status word a meaning of its own.
func ExplainStatus(sw1, sw2 byte) string {
	if words, known := statusWords[uint16(sw1)<<8|uint16(sw2)]; known {
		return words
	}
	count := int(sw2)
	if count == 0 {
		count = 256
	}
	switch {
	case sw1 == 0x61 && sw2 == 0:
		return "Success; 256 or more bytes are waiting for GET RESPONSE"
	case sw1 == 0x61 && sw2 == 1:
		return "Success; 1 byte is waiting for GET RESPONSE"
	case sw1 == 0x61:
		return fmt.Sprintf("Success; %d bytes are waiting for GET RESPONSE", count)
	case sw1 == 0x6C:
		return fmt.Sprintf("Wrong Le; send the command again with Le %02X, for %s", sw2, plural(count, "byte"))
	case sw1 == 0x63 && sw2 == 0xC1:
		return "Not verified; 1 try left"
	case sw1 == 0x63 && sw2&0xF0 == 0xC0:
		return fmt.Sprintf("Not verified; %d tries left", sw2&0x0F)
	case sw1 == 0x62 && sw2 >= 0x02 && sw2 <= 0x80:
		return fmt.Sprintf("Warning: the card has a query of %d bytes", count)
	case sw1 == 0x64 && sw2 >= 0x02 && sw2 <= 0x80:
		return fmt.Sprintf("Execution error: the card has a query of %d bytes", count)
	case sw1 == 0x9F: // GSM 11.11, 9.4.1
		return fmt.Sprintf("Success, from a SIM; GET RESPONSE gives %s", plural(count, "byte"))
	}
	if group, known := statusGroups[sw1]; known {
		return fmt.Sprintf("%s (reason %02X)", group, sw2)
	}
	if sw1 != 0x60 && (sw1>>4 == 6 || sw1>>4 == 9) {
		return "A status of the card's own"
	}
	return "Not a status word of ISO 7816"
}

// statusGroups gives the meaning of SW1 alone, for status words that statusWords does not list.
var statusGroups = map[byte]string{
	0x62: "Warning; memory is unchanged",
	0x63: "Warning; memory may have changed",
	0x64: "Execution error; memory is unchanged",
	0x65: "Execution error; memory may have changed",
	0x66: "Security error",
	0x67: "Wrong length",
	0x68: "A function in CLA is not supported",
	0x69: "Command not allowed",
	0x6A: "Wrong parameters",
	0x91: "A status of the card's own, as from DESFire or a SIM",
}

var statusWords = map[uint16]string{
	0x9000: "Success",
	0x6200: "Warning; memory is unchanged",
	0x6281: "Warning: part of the data may be corrupt",
	0x6282: "Warning: the data ended before Le bytes",
	0x6283: "Warning: the selected file is deactivated",
	0x6284: "Warning: the file control information is badly formatted",
	0x6285: "Warning: the selected file is terminated",
	0x6286: "Warning: a sensor on the card has no data",
	0x6300: "Warning with no reason given; often a failed authentication",
	0x6381: "Warning: the last write filled the file",
	0x6400: "Execution error; memory is unchanged",
	0x6401: "Execution error: the card needs an immediate response",
	0x6500: "Execution error; memory may have changed",
	0x6581: "Memory failure",
	0x6600: "Security error",
	0x6700: "Wrong length",
	0x6800: "A function in CLA is not supported",
	0x6881: "Logical channel not supported",
	0x6882: "Secure messaging not supported",
	0x6883: "The last command of the chain was expected",
	0x6884: "Command chaining not supported",
	0x6900: "Command not allowed",
	0x6981: "Command incompatible with the file's structure",
	0x6982: "Security status not satisfied; a PIN or key is needed",
	0x6983: "Authentication method blocked",
	0x6984: "Reference data not usable",
	0x6985: "Conditions of use not satisfied",
	0x6986: "Command not allowed; no file is selected",
	0x6987: "Secure messaging objects are missing",
	0x6988: "Secure messaging objects are wrong",
	0x6999: "The applet could not be selected", // Java Card
	0x6A00: "Wrong parameters",
	0x6A80: "Wrong parameters in the data field",
	0x6A81: "Function not supported",
	0x6A82: "File or application not found",
	0x6A83: "Record not found",
	0x6A84: "Not enough space in the file",
	0x6A85: "Lc does not fit the TLV structure",
	0x6A86: "Incorrect P1 or P2",
	0x6A87: "Lc does not fit P1 and P2",
	0x6A88: "Referenced data not found",
	0x6A89: "The file already exists",
	0x6A8A: "The DF name already exists",
	0x6B00: "Wrong P1 or P2",
	0x6D00: "Instruction not supported",
	0x6E00: "Class not supported",
	0x6F00: "Error with no precise diagnosis",

	// A wrapped DESFire command answers 91 and its native status.
	0x9100: "DESFire: success",
	0x910C: "DESFire: no changes to commit or abort",
	0x910E: "DESFire: out of memory",
	0x911C: "DESFire: command not supported",
	0x911E: "DESFire: wrong CRC, MAC or padding",
	0x9140: "DESFire: no such key",
	0x917E: "DESFire: wrong length",
	0x919D: "DESFire: permission denied",
	0x919E: "DESFire: wrong parameter",
	0x91A0: "DESFire: application not found",
	0x91A1: "DESFire: the application is damaged",
	0x91AE: "DESFire: authentication failed or is needed",
	0x91AF: "DESFire: another frame follows; send command AF",
	0x91BE: "DESFire: beyond the limits of the file or value",
	0x91C1: "DESFire: the card is damaged",
	0x91CA: "DESFire: the previous command was not completed",
	0x91CD: "DESFire: the card is disabled",
	0x91CE: "DESFire: too many applications",
	0x91DE: "DESFire: the application or file already exists",
	0x91EE: "DESFire: the memory could not be written",
	0x91F0: "DESFire: file not found",
	0x91F1: "DESFire: the file is damaged",
}
