package ccid

import (
	"context"
	"fmt"
	"time"

	"cardbridge/pcsc"
)

const (
	// controlPatience is for what a reader answers by itself.
	controlPatience = 3 * time.Second
	// replyPatience is added to the time that the card may take. Only the reader's
	// asking for time extends it, and never past longestCommand.
	replyPatience  = 10 * time.Second
	longestCommand = 10 * time.Minute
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

// refusal is the bError of a command that failed (6.2.6).
type refusal byte

const (
	slotBusy     refusal = 0xE0
	pinCancelled refusal = 0xEF
	pinTimeout   refusal = 0xF0
	overrun      refusal = 0xFC
	parityError  refusal = 0xFD
	cardMute     refusal = 0xFE
)

func (r refusal) Error() string { return fmt.Sprintf("the reader reported error %02X", byte(r)) }

func (r refusal) Unwrap() error {
	switch r {
	case 0:
		return pcsc.ErrUnsupportedFeature
	case cardMute:
		return pcsc.ErrUnresponsiveCard
	}
	return pcsc.ErrNotTransacted
}

func exchangeFailed(format string, arguments ...any) error {
	return fmt.Errorf("%s: %w", fmt.Sprintf(format, arguments...), pcsc.ErrNotTransacted)
}

type message struct {
	kind, slot byte
	specific   [3]byte // the header's last bytes, which each kind uses its own way
	data       []byte
	patience   time.Duration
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

// link carries messages to a reader, one at a time. With a refusal, the reply still
// has the card's state.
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
