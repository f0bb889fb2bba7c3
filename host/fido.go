package host

import "bytes"

// A page that could talk to a FIDO applet would name its own relying party, and so
// sign in as the user anywhere. WebAuthn exists to prevent that.
var fidoAIDs = [][]byte{
	{0xA0, 0x00, 0x00, 0x06, 0x47, 0x2F, 0x00, 0x01},
	{0xA0, 0x00, 0x00, 0x05, 0x27, 0x10, 0x02}, // Yubico's older name for its U2F applet
}

const (
	insSelect    = 0xA4
	selectByName = 0x04
	ridLength    = 5
)

func refuseFIDO(c *connection) error {
	c.pass.Audit("fido-refused")
	return fail(codeNotAllowed, "pages may not select the FIDO applet, or a name short enough to match it; use WebAuthn, or the whole name of another applet")
}

// commandSelectsFIDO ignores the class, which holds the channel, and P2.
func commandSelectsFIDO(command []byte) bool {
	return len(command) >= 4 && namesFIDO(command[1:], 0) || carriesFIDOSelect(command)
}

// carriesFIDOSelect finds a SELECT inside other data, such as a reader's
// pass-through command. It wants a whole RID, or any data might match by chance.
func carriesFIDOSelect(data []byte) bool {
	for {
		at := bytes.IndexByte(data, insSelect)
		if at < 0 || namesFIDO(data[at:], ridLength) {
			return at >= 0
		}
		data = data[at+1:]
	}
}

// namesFIDO takes a command from its INS on. It does not trust the lengths to be
// right, because cards differ in what they make of wrong ones.
func namesFIDO(command []byte, shortest int) bool {
	if len(command) < 3 || command[0] != insSelect || command[1] != selectByName {
		return false
	}
	switch body := command[3:]; {
	case len(body) >= 3 && body[0] == 0:
		length, rest := int(body[1])<<8|int(body[2]), body[3:]
		// If that is no extended length, a card may see a short one of zero, or skip the zero.
		return matchesFIDO(rest[:min(length, len(rest))], shortest) ||
			length > len(rest) && (shortest == 0 || matchesFIDO(body[1:], shortest))
	case len(body) >= 1:
		return matchesFIDO(body[1:][:min(int(body[0]), len(body)-1)], shortest)
	}
	return shortest == 0
}

func matchesFIDO(name []byte, shortest int) bool {
	for _, aid := range fidoAIDs {
		if len(name) >= shortest && (bytes.HasPrefix(aid, name) || bytes.HasPrefix(name, aid)) {
			return true
		}
	}
	return false
}
