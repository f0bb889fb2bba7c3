package ccid

import (
	"context"
	"encoding/binary"
	"errors"
	"syscall"
	"time"

	"cardbridge/pcsc"
)

// The command's outcome, in the high bits of bStatus.
const (
	statusFailed    = 1
	statusNeedsTime = 2
)

// Class requests (CCID, 5.3).
const (
	classOut         = 0x21
	classIn          = 0xA1
	requestAbort     = 1
	requestDataRates = 3
)

var errSilent = exchangeFailed("the reader did not answer in time")

// bulkLink is the ordinary transport: a message out, and its reply in.
type bulkLink struct {
	device Device
	*descriptor
	sequence byte
}

func (l *bulkLink) exchange(ctx context.Context, m message) (reply, error) {
	l.sequence++
	answer, err := l.roundTrip(ctx, m)
	if errors.Is(err, errSilent) || errors.Is(err, slotBusy) {
		l.abort(ctx, m.slot)
	}
	if errors.Is(err, slotBusy) { // with a command that was given up; this one never started
		l.sequence++
		return l.roundTrip(ctx, m)
	}
	return answer, err
}

// abort is best effort (5.3.1): many readers lack it.
func (l *bulkLink) abort(ctx context.Context, slot byte) {
	ctx, cancel := context.WithTimeout(ctx, controlPatience)
	defer cancel()
	l.sequence++
	if _, err := l.device.Control(ctx, classOut, requestAbort, uint16(l.sequence)<<8|uint16(slot), uint16(l.number), nil); err == nil {
		_, _ = l.roundTrip(ctx, message{kind: msgAbort, slot: slot, patience: controlPatience})
	}
}

func (l *bulkLink) roundTrip(parent context.Context, m message) (reply, error) {
	ctx, stop := context.WithCancelCause(parent)
	started, deadline := time.Now(), time.AfterFunc(m.patience, func() { stop(errSilent) })
	defer deadline.Stop()
	// Reading starts at once: a reader with an old reply to deliver may take nothing new.
	raw := binary.LittleEndian.AppendUint32([]byte{m.kind}, uint32(len(m.data)))
	raw = append(append(append(raw, m.slot, l.sequence), m.specific[:]...), m.data...)
	written := make(chan struct{})
	go func() {
		defer close(written)
		if size, err := l.transfer(ctx, l.out, raw); err != nil {
			stop(err)
		} else if size != len(raw) {
			stop(exchangeFailed("the reader took only part of a message"))
		}
	}()
	defer func() {
		stop(nil)
		<-written
	}()
	for ctx.Err() == nil {
		raw, err := l.readMessage(ctx)
		if err != nil {
			return reply{}, err
		}
		if len(raw) < headerSize || raw[5] != m.slot || raw[6] != l.sequence {
			continue // a zero-length packet, or a reply to a command that was given up
		}
		answer := reply{card: min(raw[7]&3, cardAbsent), specific: raw[9], data: raw[headerSize:]}
		switch outcome := raw[7] >> 6; {
		case !isReply(raw) || claimedSize(raw) != len(raw) || outcome > statusNeedsTime:
			return reply{}, exchangeFailed("the reader's reply is malformed")
		case outcome == statusFailed:
			return answer, refusal(raw[8])
		case outcome != statusNeedsTime:
			return answer, nil
		}
		deadline.Reset(min(m.patience*time.Duration(max(raw[8], 1)), longestCommand-time.Since(started)))
	}
	return reply{}, context.Cause(ctx)
}

func claimedSize(header []byte) int {
	return headerSize + int(min(binary.LittleEndian.Uint32(header[1:]), pcsc.MaxPayload+1))
}

func isReply(header []byte) bool {
	return header[0] >= firstReplyType && header[0] <= lastReplyType && claimedSize(header) <= headerSize+pcsc.MaxPayload
}

// readMessage asks for the header's packet and then for just the rest, since some
// readers leave out the empty packet that should end a reply of whole packets. It
// reads a stale reply to its end too, so that no data is taken for a header.
func (l *bulkLink) readMessage(ctx context.Context) (raw []byte, err error) {
	for wanted := headerSize; len(raw) < wanted; {
		packets := make([]byte, (wanted-len(raw)+l.in.packetSize-1)/l.in.packetSize*l.in.packetSize)
		size, err := l.transfer(ctx, l.in, packets)
		if err != nil {
			return nil, err
		}
		if raw = append(raw, packets[:size]...); size < len(packets) || len(raw) < headerSize || !isReply(raw) {
			break
		}
		wanted = claimedSize(raw)
	}
	return raw, nil
}

func (l *bulkLink) transfer(ctx context.Context, e endpoint, data []byte) (int, error) {
	size, err := l.device.Transfer(ctx, e.address, data)
	if errors.Is(err, syscall.EPIPE) {
		_ = l.device.ClearHalt(e.address) // if that fails, so does the next transfer
	}
	return size, explainUSB(ctx, err)
}

func explainUSB(ctx context.Context, err error) error {
	switch {
	case err == nil, errors.Is(err, pcsc.ErrReaderUnavailable):
		return err
	case ctx.Err() != nil:
		return context.Cause(ctx)
	}
	return exchangeFailed("a USB transfer failed (%v)", err)
}
