package provider

import (
	"context"
	"crypto/x509"
	"strings"

	"maps"
	"slices"

	"cardbridge/internal/text/escape"
)

// Omission is a certificate, a token or a module that was seen and cannot be used.
type Omission struct {
	Place
	Reason Reason
	// Certificate is nil unless the omission is of one certificate, and that could be read.
	Certificate *x509.Certificate
	// Detail is the system's or the card's own word on it, in English. It is safe to show to the user.
	Detail string
	// PIN and Unlock are set for [BehindPIN]. Unlock logs in, lists the token again, and leaves it locked.
	PIN    PINState
	Unlock func(ctx context.Context, login Login) (Findings, error)
}

// Reason says why something was left out. The codes never change, and the prompt has a text for each.
type Reason string

// The reasons for leaving a certificate out.
const (
	Unreadable     Reason = "unreadable"
	WeakKey        Reason = "weak-key"
	UnsupportedKey Reason = "unsupported-key"
	NoMechanism    Reason = "no-mechanism"
	WrongUsage     Reason = "wrong-usage"
	Issuer         Reason = "issuer"
	NoPrivateKey   Reason = "no-private-key"
	NoPIN          Reason = "no-pin"
)

// The reasons for leaving a card or a token out.
const (
	BehindPIN     Reason = "behind-pin"
	Empty         Reason = "empty"
	Busy          Reason = "busy"
	NeedsContact  Reason = "needs-contact"
	Mute          Reason = "mute"
	CardFailed    Reason = "card-failed"
	UnknownCard   Reason = "unknown-card"
	MemoryCard    Reason = "memory-card"
	SoftwareToken Reason = "software-token"
)

// The reasons for leaving a module out.
const (
	ModuleMissing  Reason = "module-missing"
	WrongProcessor Reason = "wrong-processor"
	ModuleFailed   Reason = "module-failed"
)

var explanations = map[Reason]string{
	Unreadable:     "The certificate is damaged. Ask the card's issuer for a new one.",
	WeakKey:        "Its key is too short to be safe. Ask the card's issuer for a new one.",
	UnsupportedKey: "Its key is neither RSA nor ECDSA on a curve that cardbridge knows. Ask the card's issuer for one that is.",
	NoMechanism:    "The card or its software cannot sign with this kind of key. Update the card's software.",
	WrongUsage:     "It is meant neither for signing in nor for signing documents. Use another certificate.",
	Issuer:         "It belongs to a certificate authority, and is used only to show who issued yours.",
	NoPrivateKey:   "The card has no private key for it. Use the card that the certificate was made for.",
	NoPIN:          "It works without a PIN, and so does not prove who holds the card. Set a PIN, or use another certificate.",
	BehindPIN:      "It may show more certificates once it is unlocked. A site's prompt offers to do that.",
	Empty:          "It holds no certificate. Ask its issuer for one, or put one on it with its own software.",
	Busy:           "Another program is using the card. Wait for that program, or close it.",
	NeedsContact:   "The card does not show its certificates on a contactless reader. Put it in a contact reader.",
	Mute:           "The card does not answer. Check that it is the right way up.",
	CardFailed:     "The card or its reader has failed. Take the card out and put it in again.",
	UnknownCard:    "No installed software knows this card. Install its issuer's software or OpenSC. If that is installed, run: cardbridge modules add PATH",
	MemoryCard:     "It is a memory card or a tag, which holds no keys. Use a smart card.",
	SoftwareToken:  "It is not a smart card, so it is offered only if you ask for it. To do so, run: cardbridge modules add PATH",
	ModuleMissing:  "The module cannot be loaded. Install the card's software again. If you added it and need it no more, run: cardbridge modules remove PATH",
	WrongProcessor: "The module was built for another processor. Install the version of the card's software that is made for this computer.",
	ModuleFailed:   "The module has failed. Update the card's software, or check its settings.",
}

// Explain gives the reason and its remedy in English.
func (r Reason) Explain() string { return explanations[r] }

// Reasons lists every reason.
func Reasons() []Reason { return slices.Sorted(maps.Keys(explanations)) }

// IsOfModule reports whether a whole module was left out.
func (r Reason) IsOfModule() bool {
	return r == ModuleMissing || r == WrongProcessor || r == ModuleFailed
}

// Explain is [Reason.Explain], with the module's path in its commands.
func (o Omission) Explain() string {
	if o.Module == "" {
		return o.Reason.Explain()
	}
	return strings.Replace(o.Reason.Explain(), "PATH", `"`+escape.Text(o.Module)+`"`, 1)
}

// WithoutNeedlessUnlocks drops the note that a token may hide certificates, where it has shown a key.
func (f Findings) WithoutNeedlessUnlocks() Findings {
	f.Omissions = slices.DeleteFunc(slices.Clone(f.Omissions), func(o Omission) bool {
		return o.Reason == BehindPIN && slices.ContainsFunc(f.Keys, func(k Key) bool { return k.Place == o.Place })
	})
	return f
}
