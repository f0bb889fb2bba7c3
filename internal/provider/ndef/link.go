package ndef

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"cardbridge/pcsc"
)

const (
	claReader = 0xFF

	insLoadKeys     = 0x82
	insAuthenticate = 0x86
	insSelect       = 0xA4
	insRead         = 0xB0
	insReadODO      = 0xB1
	insGetData      = 0xCA
	insUpdate       = 0xD6
	insUpdateODO    = 0xD7
)

// refusal is a status word that reports a failure.
type refusal uint16

func (r refusal) Error() string { return fmt.Sprintf("status %04X", uint16(r)) }

func isRefusal(err error) bool { return errors.As(err, new(refusal)) }

// refusedAs says what a refusal means. It returns other errors, and nil, unchanged.
func refusedAs(kind error, what string, err error) error {
	var status refusal
	if !errors.As(err, &status) {
		return err
	}
	return fmt.Errorf("%w: %s (status %04X)", kind, what, uint16(status))
}

// writeFailure explains the error of a write. Only the statuses 69xx mean that it was forbidden:
// readers give others when the tag leaves the field.
func writeFailure(err error) error {
	var status refusal
	if !errors.As(err, &status) {
		return err
	}
	if status>>8 == 0x69 {
		return refusedAs(ErrReadOnly, "it refused a write", err)
	}
	return fmt.Errorf("a write failed with status %04X; hold the tag still on the reader, and try again", uint16(status))
}

// link sends the commands of one call.
type link struct {
	ctx      context.Context
	card     pcsc.Card
	protocol pcsc.Protocol
	uid      []byte
}

func (l link) readUID() ([]byte, error) { return l.ask([]byte{claReader, insGetData, 0, 0}, 0) }

// wake has the reader select the tag again. A type A tag falls silent when it refuses a command, and
// an ACR122U leaves it so. The reset is made within the caller's transaction.
func (l link) wake() error {
	// Reconnecting would hide that the tag has left, and would accept the next one in its place.
	if _, err := l.card.Status(l.ctx); err != nil {
		return err
	}
	if _, err := l.card.Reconnect(l.ctx, pcsc.ShareShared, l.protocol, pcsc.ResetCard); err != nil {
		return err
	}
	uid, err := l.readUID()
	if isRefusal(err) || err == nil && !bytes.Equal(uid, l.uid) && (!isRandomUID(uid) || !isRandomUID(l.uid)) {
		return pcsc.ErrRemovedCard
	}
	return err
}

// isRandomUID knows the UID that a card makes anew whenever it gets power (ISO/IEC 14443-3, 6.5.4).
func isRandomUID(uid []byte) bool { return len(uid) == 4 && uid[0] == 0x08 }

// send returns the response's data, or a refusal.
func (l link) send(command []byte) ([]byte, error) {
	const ok, endOfData = 0x9000, 0x6282
	if l.ctx.Err() != nil {
		return nil, pcsc.ErrCancelled
	}
	response, err := l.card.Transmit(l.ctx, l.protocol, command)
	if err != nil {
		return nil, err
	}
	end := len(response) - 2
	if end < 0 {
		return nil, refusal(0)
	}
	status := binary.BigEndian.Uint16(response[end:])
	if status == ok || status == endOfData && end > 0 {
		return response[:end], nil
	}
	return nil, refusal(status)
}

// ask sends a command that expects length bytes. If the answer names another length, it asks once
// more, for that length.
func (l link) ask(command []byte, length int) ([]byte, error) {
	data, err := l.send(append(slices.Clip(command), byte(length)))
	if status := refusal(0); errors.As(err, &status) && status>>8 == 0x6C {
		return l.send(append(slices.Clip(command), byte(status)))
	}
	return data, err
}

// tell sends a command that carries data and expects none.
func (l link) tell(cla, ins, p1, p2 byte, data []byte) error {
	_, err := l.send(append([]byte{cla, ins, p1, p2, byte(len(data))}, data...))
	return err
}
