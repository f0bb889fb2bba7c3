package identity

import (
	"errors"
	"fmt"

	"cardbridge/internal/provider"
	"cardbridge/pcsc"
)

// Failure is why a card could not do what was asked. Its code never changes, and docs/errors.md
// has its remedy. It names no reader, card or file.
type Failure struct{ code, message string }

func (f *Failure) Error() string { return fmt.Sprintf("%s [cardbridge:%s]", f.message, f.code) }

var (
	errCardRemoved   = &Failure{"card-removed", "the card was taken out"}
	errPINBlocked    = &Failure{"pin-blocked", "the card's PIN is blocked"}
	errExpired       = &Failure{"certificate-expired", "the certificate has expired, or is not valid yet"}
	errUnknownCard   = &Failure{"unknown-card", "cardbridge does not know this kind of card"}
	errNoCertificate = &Failure{"no-certificate", "the card has no certificate for this"}
	errModuleMissing = &Failure{"module-missing", "the software for the card is not installed"}
	errModuleFailed  = &Failure{"module-failed", "the software for the card has failed"}
	errStopped       = &Failure{"stopped", "the user stopped the batch"}
	errPINRefused    = &Failure{"pin-refused", "the card refused a PIN that it had accepted before"}
	errCardFailed    = &Failure{"card-failed", "the card or its reader has failed"}
)

// failureOf keeps a provider's own words from the site, because they may name a reader or a path.
func failureOf(err error) *Failure {
	if failure, ok := errors.AsType[*Failure](err); ok {
		return failure
	}
	is := func(targets ...error) bool {
		for _, target := range targets {
			if errors.Is(err, target) {
				return true
			}
		}
		return false
	}
	switch {
	case is(provider.ErrPINBlocked):
		return errPINBlocked
	case is(provider.ErrCardRemoved, pcsc.ErrRemovedCard, pcsc.ErrNoSmartcard, pcsc.ErrReaderUnavailable):
		return errCardRemoved
	case is(provider.ErrModuleMissing):
		return errModuleMissing
	case is(provider.ErrModuleFailed):
		return errModuleFailed
	}
	return errCardFailed
}
