// Package provider finds the keys on the user's cards, and signs with them. PC/SC calls this layer
// a service provider. Its subpackages know cards, and nothing of pages or consent.
package provider

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
)

// Provider knows one family of cards.
type Provider interface {
	// Keys lists the keys that are present now, and needs no PIN. If some cards or modules
	// fail, it returns the others' keys together with an error.
	Keys(ctx context.Context) ([]Key, error)
}

// Use says what a key is for. No key has both uses, because a site that could have any digest
// signed with a sign-in key could forge a token for another site.
type Use string

// The uses.
const (
	SignIn Use = "signIn"
	Sign   Use = "sign"
)

// Key is a private key on a card, as it was when it was listed.
type Key struct {
	Certificate *x509.Certificate
	Use         Use
	// Token names the card for a person. Reader is its PC/SC reader, or "" if that is not known.
	Token, Reader string
	// Algorithms are those that the key and the card can do, best first.
	Algorithms []Algorithm
	PIN        PINState
	// Touch says that the user may have to touch the token before it signs.
	Touch  bool
	Signer Signer
}

// PINState is what is known of a key's PIN without trying it.
type PINState struct {
	// TriesLeft is -1 if the card does not say. It is 1 before the last try, and 0 if the PIN is blocked.
	TriesLeft int
	// Pad says that the PIN is typed on the reader, and not on the computer.
	Pad bool
	// MinLength and MaxLength are in bytes, and 0 if they are not known.
	MinLength, MaxLength int
}

// Signer signs with one key.
type Signer interface {
	// Sign presents the PIN once, signs the digest, and leaves the card locked whatever happens.
	// It first makes sure that the card is the one that was listed, so that no other card gets
	// the PIN. pin is nil for a PIN pad. ECDSA signatures are r‖s.
	Sign(ctx context.Context, pin []byte, algorithm Algorithm, digest []byte) ([]byte, error)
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
	// ErrModuleMissing is for a PKCS#11 module that was named and cannot be loaded.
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
