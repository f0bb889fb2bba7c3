package permissions

import "fmt"

// Kind is a kind of access. A grant of one kind gives nothing of another, but a block of a site
// covers all kinds.
type Kind string

// The kinds of access.
const (
	// Raw is navigator.smartCard, which lets a site send a card any command.
	Raw Kind = ""
	// Identity lets a site ask for a certificate or a signature, each of which the user confirms.
	Identity Kind = "identity"
	// NFC lets a site read and write the NDEF records of tags, on any reader.
	NFC Kind = "nfc"
)

var kinds = []Kind{Raw, Identity, NFC}

// ParseKind reads a kind as a person writes it.
func ParseKind(text string) (Kind, error) {
	switch text {
	case "", "raw":
		return Raw, nil
	case string(Identity), string(NFC):
		return Kind(text), nil
	}
	return "", fmt.Errorf("there is no kind of access %q; choose raw, identity or nfc", text)
}

// qualify adds a narrower kind to an event of the audit log, as in "always-nfc".
func (k Kind) qualify(event string) string {
	if k == Raw {
		return event
	}
	return event + "-" + string(k)
}
