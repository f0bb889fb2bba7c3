package nfc

import (
	"errors"
	"fmt"

	"cardbridge/internal/provider/ndef"
	"cardbridge/pcsc"
)

// Failure is what a page is told about a tag. docs/errors.md lists the codes.
type Failure struct{ code, message string }

func (f *Failure) Error() string { return fmt.Sprintf("%s [cardbridge:%s]", f.message, f.code) }

var (
	errNoReader    = &Failure{"no-nfc-reader", "there is no reader; plug in a contactless one"}
	errUnsupported = &Failure{"tag-unsupported", "this card is not an NDEF tag that can be used"}
	errNoKeySlot   = &Failure{"nfc-reader-unsupported", "this reader takes no temporary MIFARE Classic key; use another reader or another kind of tag"}
	errReadOnly    = &Failure{"tag-read-only", "the tag is read-only; use another"}
	errTooSmall    = &Failure{"tag-too-small", "the message does not fit on the tag; shorten it, or use a larger tag"}
	errHasRecords  = &Failure{"tag-has-records", "the tag already has records, and overwrite is false"}
	errBusy        = &Failure{"tag-busy", "another site or program is using the card; close it, or tap the card again"}
	// ErrLost says that a transfer broke off, which may have left the tag empty.
	ErrLost = &Failure{"tag-lost", "the tag left or stopped answering; hold it to the reader for longer"}

	// errGone says that the card left before it was sent anything.
	errGone = errors.New("the card has left")
)

func isInUse(err error) bool { return errors.Is(err, pcsc.ErrSharingViolation) }

// asFailure never passes on the text of err, which may name a reader or quote a card's answer.
func asFailure(err error) *Failure {
	if failure, ok := errors.AsType[*Failure](err); ok {
		return failure
	}
	switch {
	case errors.Is(err, ndef.ErrNoKeySlot):
		return errNoKeySlot
	case isInUse(err):
		return errBusy
	case errors.Is(err, ndef.ErrReadOnly):
		return errReadOnly
	case errors.Is(err, ndef.ErrTooLarge):
		return errTooSmall
	case errors.Is(err, ndef.ErrHasRecords):
		return errHasRecords
	case errors.Is(err, ndef.ErrNotNDEF), errors.Is(err, ndef.ErrMalformed), errors.Is(err, ndef.ErrUnsupported):
		return errUnsupported
	}
	return ErrLost
}
