package pkcs11

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"cardbridge/internal/provider"
	"cardbridge/internal/text/escape"
)

// failure is an error on its way from the child to the parent.
type failure struct {
	// Step is the PKCS#11 function that failed, or one of the steps below.
	Step string
	// Code is the CK_RV, or a result of Windows that has no such equivalent.
	Code uint64
	// Detail is the system's reason why the module did not load, or the label of a key that wants a second PIN.
	Detail string
	// TokenFlags are those of the token after it has refused a PIN.
	TokenFlags uint64
}

const (
	stepLoad       = "loading"
	stepFindCard   = "finding the card"
	stepCheckPIN   = "checking the PIN"
	stepCheckTries = "checking the tries"
	stepSecondPIN  = "giving the key its PIN"
	stepOwnWindow  = "signing without a window"
	stepFindKey    = "finding the private key"
)

func (f *failure) Error() string { return fmt.Sprintf("%s gave error 0x%X", printable(f.Step), f.Code) }

// failureOf returns nil for nil.
func failureOf(err error) *failure {
	f, _ := errors.AsType[*failure](err)
	return f
}

func hasCode(err error, code uint64) bool {
	f := failureOf(err)
	return f != nil && f.Code == code
}

func (f *failure) isRemoval() bool {
	switch f.Code {
	case ckrTokenNotPresent, ckrDeviceRemoved, ckrSlotIDInvalid, ckrSessionClosed, ckrSessionHandleInvalid:
		return true
	}
	return false
}

// explain turns a failure of the module at path into the error that providers give. It returns nil
// for nil.
func (f *failure) explain(path string) error {
	switch {
	case f == nil:
		return nil
	case f.Step == stepLoad:
		return fmt.Errorf("%w: %s: %s; name the card's PKCS#11 library for this system and processor", provider.ErrModuleMissing, path, printable(f.Detail))
	case f.Step == initialize.name:
		return fmt.Errorf("%w: %s: %w; check the module's own settings", provider.ErrModuleFailed, path, f)
	case f.Step == stepFindKey:
		return fmt.Errorf("%s: the card has the certificate but not its private key; choose another certificate", path)
	case f.Step == stepOwnWindow:
		return fmt.Errorf("%s: the card's driver takes the PIN only in a window of its own; install the card's PKCS#11 module", path)
	case f.Step == stepCheckTries:
		return cmp.Or(provider.CheckTries(triesLeft(f.TokenFlags), math.MaxInt), error(f))
	case f.Step == stepSecondPIN:
		return &provider.SecondPINError{Name: cmp.Or(printable(f.Detail), "PIN2")}
	case f.isRemoval():
		return provider.ErrCardRemoved
	case f.Code == ckrPINLocked, f.Code == ckrPINIncorrect && triesLeft(f.TokenFlags) == 0:
		return provider.ErrPINBlocked
	case f.Code == ckrPINIncorrect:
		return &provider.WrongPINError{TriesLeft: triesLeft(f.TokenFlags)}
	case f.Code == ckrPINLenRange, f.Code == ckrPINInvalid:
		return provider.ErrPINFormat
	case f.Code == ckrFunctionCanceled:
		return provider.ErrPadCancelled
	case f.Code == ckrPINExpired:
		return fmt.Errorf("%s: the PIN has expired; change it with the card's own software", path)
	case f.Step == login.name:
		return fmt.Errorf("%s: %w; the PIN may be wrong, and may have cost a try, so check it before you try again", path, f)
	}
	return fmt.Errorf("%s: %w; put the card in again, or try it with its own software", path, f)
}

// printable bounds text from a module, and makes it safe to show.
func printable(text string) string { return escape.Text(text[:min(len(text), 300)]) }
