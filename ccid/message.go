package ccid

import (
	"context"
	"errors"
	"fmt"
	"time"

	"cardbridge/pcsc"
)

const (
	// controlTimeout limits requests that the reader answers without the card.
	controlTimeout = 3 * time.Second
	// replyTimeout is allowed on top of the card's own waiting time. The deadline moves only when
	// the reader asks for more time, and never beyond maxCommandTime.
	replyTimeout   = 10 * time.Second
	maxCommandTime = 10 * time.Minute
	// atrTimeout covers the slowest ATR that 7816-3 allows, which takes 29 s at 4 MHz.
	atrTimeout = 30 * time.Second
	// escapeTimeout limits a vendor command.
	escapeTimeout = 30 * time.Second
)

// Message types (CCID, 6.1 and 6.2).
const (
	headerSize = 10

	msgSetParameters = 0x61
	msgPowerOn       = 0x62
	msgPowerOff      = 0x63
	msgSlotStatus    = 0x65
	msgSecure        = 0x69
	msgEscape        = 0x6B
	msgGetParameters = 0x6C
	msgTransfer      = 0x6F
	msgAbort         = 0x72

	firstReplyType = 0x80
	lastReplyType  = 0x84
)

// The card's state, in the low bits of bStatus.
const (
	cardActive   = 0
	cardInactive = 1
	cardAbsent   = 2
)

// slotError is the bError field of a failed command's reply (CCID, 6.2.6).
type slotError byte

const (
	// lastOffset is the highest bError that gives the offset of a field that the reader rejects.
	lastOffset       slotError = 0x7F
	notForEMV        slotError = 0xBB // Gemalto's own code
	slotBusy         slotError = 0xE0
	pinCancelled     slotError = 0xEF
	pinTimeout       slotError = 0xF0
	badProcedureByte slotError = 0xF4
	overrun          slotError = 0xFC
	parityError      slotError = 0xFD
	cardMute         slotError = 0xFE
)

func (e slotError) Error() string { return fmt.Sprintf("the reader reported error %02X", byte(e)) }

func (e slotError) Unwrap() error {
	switch e {
	case 0:
		return pcsc.ErrUnsupportedFeature
	case cardMute:
		return pcsc.ErrUnresponsiveCard
	}
	return pcsc.ErrNotTransacted
}

// isRefusal reports whether the reader answered, and said that the command failed.
func isRefusal(err error) bool {
	_, refused := errors.AsType[slotError](err)
	return refused
}

// isRejection reports whether the reader would not accept the message itself. Nothing has then
// reached the card.
func isRejection(err error) bool {
	why, refused := errors.AsType[slotError](err)
	return refused && why <= lastOffset
}

func exchangeFailed(format string, arguments ...any) error {
	return fmt.Errorf("%s: %w", fmt.Sprintf(format, arguments...), pcsc.ErrNotTransacted)
}

type message struct {
	kind, slot byte
	specific   [3]byte // the header's last three bytes, whose meaning depends on kind
	data       []byte
	timeout    time.Duration
}

// transfer makes a message for the card. level is wLevelParameter.
func transfer(data []byte, level int) message {
	return message{kind: msgTransfer, specific: [3]byte{0, byte(level), byte(level >> 8)}, data: data}
}

type reply struct {
	card     byte
	specific byte // the chain parameter, or the protocol
	data     []byte
}

// link carries messages to a reader, one at a time. When the error is a slotError, the reply still
// holds the card's state.
type link interface {
	exchange(ctx context.Context, m message) (reply, error)
}

func pause(ctx context.Context, length time.Duration) error {
	select {
	case <-time.After(length):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
