// Package ndef reads and writes the NDEF message of a contactless tag, with the commands of PC/SC
// Part 3. It knows the NFC Forum's tags of Types 2, 4 and 5, and MIFARE Classic.
//
// The caller holds a transaction on the card during every call, and its connection is shared. A
// call may reset a storage card, which keeps the transaction.
package ndef

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"cardbridge/pcsc"
)

// These errors come wrapped, with details. Any other error means that the tag or its reader failed.
var (
	ErrNotNDEF     = errors.New("the card is not an NDEF tag")
	ErrMalformed   = errors.New("the NDEF data are damaged")
	ErrReadOnly    = errors.New("the tag is read-only")
	ErrTooLarge    = errors.New("the message does not fit on the tag")
	ErrHasRecords  = errors.New("the tag already holds records")
	ErrUnsupported = errors.New("the tag is not supported")
	// ErrNoKeySlot is about the reader. Loading a key into a lasting slot would replace one of its owner's.
	ErrNoKeySlot = errors.New("this reader takes no temporary MIFARE Classic key, and its stored keys are left alone; use another reader or another kind of tag")
)

var errOtherData = fmt.Errorf("%w: it holds other data", ErrNotNDEF)

// Tag is a contactless card. It keeps nothing of the card's contents from one call to the next.
type Tag interface {
	UID() []byte

	// Read returns a message that Parse accepts. The message is empty if the tag is empty, or if it
	// is blank and Write can format it.
	Read(ctx context.Context) (message []byte, err error)

	// Write replaces the message, and formats a blank tag first. If it is interrupted, the tag
	// holds the old message, the new one or an empty one.
	Write(ctx context.Context, message []byte, overwrite bool) error

	// MakeReadOnly locks the tag for good. It succeeds on a tag that is already read-only.
	MakeReadOnly(ctx context.Context) error
}

// layout is the way in which one type of tag stores a message. A value serves one call of a Tag.
type layout interface {
	// detect comes first. It fails with ErrNotNDEF if the card does not answer as this type does.
	detect() error
	read() ([]byte, error)
	write(message []byte, overwrite bool) error
	makeReadOnly() error
}

// IsContactless reports whether the ATR has the form that PC/SC Part 3 gives to contactless cards.
// A few contact cards have an ATR of the same form.
func IsContactless(atr []byte) bool {
	return len(atr) > 4 && atr[0] == 0x3B && atr[1]&0xF0 == 0x80 && atr[2] == 0x80 && atr[3] == 0x01
}

// Open asks the reader for the card's UID, and sends nothing else. It fails with ErrNotNDEF if the
// card is not contactless, and sends nothing at all if the ATR already shows that. Whether a
// contactless card is an NDEF tag shows only when the Tag is used.
func Open(ctx context.Context, card pcsc.Card, protocol pcsc.Protocol, atr []byte) (Tag, error) {
	if !IsContactless(atr) {
		return nil, fmt.Errorf("%w: it is not contactless", ErrNotNDEF)
	}
	uid, err := link{ctx: ctx, card: card, protocol: protocol}.readUID()
	if err != nil {
		return nil, refusedAs(ErrNotNDEF, "the reader gives no UID for it", err)
	}
	return &tag{card, protocol, uid, bytes.Clone(atr)}, nil
}

type tag struct {
	card     pcsc.Card
	protocol pcsc.Protocol
	uid, atr []byte
}

func (t *tag) UID() []byte { return bytes.Clone(t.uid) }

func (t *tag) Read(ctx context.Context) ([]byte, error) {
	l, err := t.layout(ctx)
	if err != nil {
		return nil, err
	}
	message, err := l.read()
	if err != nil {
		return nil, err
	}
	if _, err := Parse(message); err != nil {
		return nil, err
	}
	return append([]byte{}, message...), nil
}

func (t *tag) Write(ctx context.Context, message []byte, overwrite bool) error {
	if _, err := Parse(message); err != nil {
		return err
	}
	l, err := t.layout(ctx)
	if err != nil {
		return err
	}
	return l.write(message, overwrite)
}

func (t *tag) MakeReadOnly(ctx context.Context) error {
	l, err := t.layout(ctx)
	if err != nil {
		return err
	}
	return l.makeReadOnly()
}

func tooLarge(message []byte, capacity int) error {
	return fmt.Errorf("%w: it has %d bytes, and the tag has room for %d", ErrTooLarge, len(message), max(capacity, 0))
}
