// Package provider finds the keys on the user's cards, and signs with them. PC/SC calls this layer
// a service provider. Its subpackages know cards, and nothing of pages or consent.
package provider

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
)

// Provider knows one family of cards.
type Provider interface {
	// Find looks for keys, and needs no PIN. It calls add, one call at a time, with each part of
	// what it finds. A card or a module that fails is an [Omission], and hides nothing else.
	Find(ctx context.Context, search Search, add func(Findings))
}

// Use says what a key is offered for.
type Use string

// The uses.
const (
	SignIn Use = "signIn"
	Sign   Use = "sign"
)

// Place is where a key, or something that was left out, is.
type Place struct {
	// Card is nil for a token in software, and where a module does not say which reader it means.
	Card *Card
	// OnUnknownCard says that it is the second of those.
	OnUnknownCard bool
	// Token and Serial name the token for a person. Either may be empty.
	Token, Serial string
	// Module is the path of the PKCS#11 module, if one is involved.
	Module string
}

// Reader returns the name of the card's reader, or "" if that is not known.
func (p Place) Reader() string {
	if p.Card == nil {
		return ""
	}
	return p.Card.Reader
}

// Key is a private key with one of its certificates, as it was when it was found.
type Key struct {
	Place
	Certificate *x509.Certificate
	// Slot is what the card itself says that the key is for, or "".
	Slot Use
	// Use and DataOnly are filled in by [Findings.Offers]. DataOnly marks a key for documents that
	// could also sign in, and so must never sign a digest that a site has chosen.
	Use      Use
	DataOnly bool
	// Algorithms are those that the key and the card can do, best first.
	Algorithms []Algorithm
	PIN        PINState
	// Touch says that the user may have to touch the token before it signs.
	Touch  bool
	Signer Signer
}

// PINState is what is known of a PIN without trying it.
type PINState struct {
	// Name is what the token calls the PIN, or "" if that is just "PIN".
	Name string
	// TriesLeft is -1 if the card does not say. It is 1 before the last try, and 0 if the PIN is blocked.
	TriesLeft int
	// Pad says that the PIN can be typed on the reader.
	Pad bool
	// MinLength and MaxLength are in bytes, and 0 if they are not known.
	MinLength, MaxLength int
	// Second names a further PIN that the key wants, and is "" if it wants none.
	Second string
}

// Login is what the user has typed, and what they saw when they did.
type Login struct {
	// PIN is nil if it is to be typed on the reader.
	PIN, SecondPIN []byte
	// TriesShown is the count that the user saw, or -1. See [CheckTries].
	TriesShown int
}

// Batch is the digests to sign under one login.
type Batch struct {
	Algorithm Algorithm
	Digests   [][]byte
	// Progress, if set, is told how many have been signed.
	Progress func(signed int)
}

// Signer signs with one key.
type Signer interface {
	// Sign logs in, signs the digests in order, and leaves the card locked whatever happens. The
	// PIN goes only to the card that was found, and goes there again only after the card has
	// accepted it. After a failure Sign returns the signatures made so far. ECDSA's are r‖s.
	Sign(ctx context.Context, login Login, batch Batch) ([][]byte, error)
}

// Findings are what a search has found.
type Findings struct {
	Keys      []Key
	Omissions []Omission
	// More says that something was not read, which a thorough search would read.
	More bool
}

// Add joins two findings, and changes neither.
func (f Findings) Add(other Findings) Findings {
	return Findings{slices.Concat(f.Keys, other.Keys), slices.Concat(f.Omissions, other.Omissions), f.More || other.More}
}

// The failures that a user can act on. Providers wrap them.
var (
	ErrCardRemoved = errors.New("the card was taken out")
	ErrPINBlocked  = errors.New("the PIN is blocked")
	// ErrPINFormat is for a PIN that was not presented, because the card could not accept it.
	ErrPINFormat = errors.New("the PIN has the wrong length or characters")
	// ErrPadCancelled is for a PIN pad's cancel key and its timeout.
	ErrPadCancelled = errors.New("the PIN was not entered on the reader")
	ErrNotTouched   = errors.New("the token was not touched in time")
	// ErrModuleMissing is for a PKCS#11 module that cannot be loaded.
	ErrModuleMissing = errors.New("a PKCS#11 module cannot be loaded")
	// ErrModuleFailed is for one that crashed or hung.
	ErrModuleFailed = errors.New("a PKCS#11 module failed")
)

// WrongPINError is a PIN that the card refused, with at least one try left.
type WrongPINError struct {
	// TriesLeft is -1 if the card does not say.
	TriesLeft int
}

func (e *WrongPINError) Error() string {
	if e.TriesLeft < 0 {
		return "the PIN is wrong"
	}
	return fmt.Sprintf("the PIN is wrong; tries left: %d", e.TriesLeft)
}

// FewerTriesError says that the PIN was not sent, because tries have been used elsewhere.
type FewerTriesError struct{ TriesLeft int }

func (e *FewerTriesError) Error() string {
	return fmt.Sprintf("the PIN was not sent, because the tries left have gone down to %d", e.TriesLeft)
}

// CheckTries compares the count that the card gives just before the PIN is sent with the one that the user saw.
func CheckTries(now, shown int) error {
	const usualTries = 3
	switch {
	case now == 0:
		return ErrPINBlocked
	case now > 0 && (now < shown || shown < 0 && now < usualTries):
		return &FewerTriesError{now}
	}
	return nil
}

// SecondPINError says that the card has accepted the PIN, and that the key wants another besides.
type SecondPINError struct {
	Name string
	// Wrong says that the user has given that one too, and that the card refused it.
	Wrong bool
}

func (e *SecondPINError) Error() string { return "the key wants a second PIN, " + e.Name }
