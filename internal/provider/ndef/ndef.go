// Package ndef reads and writes the NDEF message of a contactless tag, with the commands of PC/SC
// Part 3. It knows the NFC Forum's Type 2 and Type 4 tags, and MIFARE Classic.
//
// The caller holds a transaction on the card during every call.
package ndef

import (
	"bytes"
	"context"
	"encoding/binary"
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
)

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
	uid, err := link{ctx, card, protocol}.ask([]byte{claReader, insGetData, 0, 0}, 0)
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

// storageCard starts the historical bytes of a memory card. A byte for the standard and two for the
// card's name follow it.
var storageCard = []byte{0x80, 0x4F, 0x0C, 0xA0, 0x00, 0x00, 0x03, 0x06}

func (t *tag) layout(ctx context.Context) (layout, error) {
	l := link{ctx, t.card, t.protocol}
	rest, isStorage := bytes.CutPrefix(t.atr[4:], storageCard)
	if !isStorage || len(rest) < 3 {
		return &type4{link: l}, nil
	}
	switch binary.BigEndian.Uint16(rest[1:]) {
	case 0x0001:
		return newClassic(l, 16), nil
	case 0x0002:
		return newClassic(l, 40), nil
	case 0x0026: // MIFARE Mini
		return newClassic(l, 5), nil
	case 0x0003, 0x003A, 0x003D: // Ultralight, as which readers also report an NTAG, then its C and EV1
		return newType2(l, t.uid), nil
	}
	return nil, fmt.Errorf("%w: use a Type 2, Type 4 or MIFARE Classic tag", ErrUnsupported)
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
