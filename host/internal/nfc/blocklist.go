package nfc

import (
	"bytes"
	"regexp"
)

// Web NFC keeps the YubiKey 5 and the YubiKey NEO from sites, because their NDEF message is a
// one-time password. It knows them by their historical bytes, which end in "YubiKey" and
// "YubikeyNEOr3". Readers do not all pass those on as they are.

// isBlocklistedATR leaves the last letter out, because an ACR122U turns it into FF.
func isBlocklistedATR(atr []byte) bool {
	return bytes.Contains(atr, []byte("YubiKe")) || bytes.Contains(atr, []byte("Yubike"))
}

// oneTimePassword matches Yubico's own address, or a password of 44 letters of its alphabet at the
// end of any other text.
var oneTimePassword = regexp.MustCompile(`my\.yubico\.com/(yk|neo)/|[cbdefghijklnrtuv]{44}$`)

// holdsOneTimePassword is for a reader that hides the historical bytes altogether.
func holdsOneTimePassword(message []byte) bool {
	const longest = 128 // a YubiKey has room for 54 bytes before the password
	return len(message) <= longest && oneTimePassword.Match(message) && !bytes.HasSuffix(message, bytes.Repeat(message[len(message)-1:], 44))
}
