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

var errReaderTimeout = exchangeFailed("the reader did not answer in time")

// bulkLink is the ordinary CCID transport. It sends a message on the bulk OUT endpoint and reads
// the reply from the bulk IN endpoint.
type bulkLink struct {
	device Device
	*descriptor
	sequence byte
	// answered is set while no reply to an earlier message is outstanding.
	answered bool
}

func (l *bulkLink) exchange(ctx context.Context, m message) (reply, error) {
	l.sequence++
	answer, err := l.roundTrip(ctx, m)
	if errors.Is(err, errReaderTimeout) || errors.Is(err, slotBusy) {
		l.abort(ctx, m.slot)
	}
	if errors.Is(err, slotBusy) {
		// The slot was still busy with an earlier, abandoned command. This one never started, so it
		// is safe to send it again.
		l.sequence++
		return l.roundTrip(ctx, m)
	}
	return answer, err
}

// abort asks the reader to abandon the slot's command (CCID, 5.3.1). Errors are ignored, because
// many readers do not support it.
func (l *bulkLink) abort(ctx context.Context, slot byte) {
	ctx, cancel := context.WithTimeout(ctx, controlTimeout)
	defer cancel()
	l.sequence++
	if _, err := l.device.Control(ctx, classOut, requestAbort, uint16(l.sequence)<<8|uint16(slot), uint16(l.number), nil); err == nil {
		_, _ = l.roundTrip(ctx, message{kind: msgAbort, slot: slot, timeout: controlTimeout})
	}
}

func (l *bulkLink) roundTrip(parent context.Context, m message) (reply, error) {
	ctx, stop := context.WithCancelCause(parent)
	started, deadline := time.Now(), time.AfterFunc(m.timeout, func() { stop(errReaderTimeout) })
	defer deadline.Stop()
	// Write in the background and start reading at once, because a reader that still has an old
	// reply to deliver may not accept a new message.
	raw := binary.LittleEndian.AppendUint32([]byte{m.kind}, uint32(len(m.data)))
	raw = append(append(append(raw, m.slot, l.sequence), m.specific[:]...), m.data...)
	// The previous sequence number is accepted only if the message that had it was answered, so
	// that a late reply is never taken for this one.
	mayBeStale := l.staleSequenceOver != 0 && len(raw) > l.staleSequenceOver && l.answered
	l.answered = false
	written := make(chan struct{})
	go func() {
		defer close(written)
		defer clear(raw) // it may hold a PIN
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
		if len(raw) < headerSize || raw[5] != m.slot || raw[6] != l.sequence && (!mayBeStale || raw[6] != l.sequence-1) {
			continue // Skip a zero-length packet, or the reply to an abandoned command.
		}
		answer := reply{card: min(raw[7]&3, cardAbsent), specific: raw[9], data: raw[headerSize:]}
		outcome := raw[7] >> 6
		l.answered = outcome != statusNeedsTime
		switch {
		case !isReply(raw) || claimedSize(raw) != len(raw) || outcome > statusNeedsTime:
			return reply{}, exchangeFailed("the reader's reply is malformed")
		case outcome == statusFailed:
			return answer, slotError(raw[8])
		case outcome != statusNeedsTime:
			return answer, nil
		}
		deadline.Reset(min(m.timeout*time.Duration(max(raw[8], 1)), maxCommandTime-time.Since(started)))
	}
	return reply{}, context.Cause(ctx)
}

func claimedSize(header []byte) int {
	return headerSize + int(min(binary.LittleEndian.Uint32(header[1:]), pcsc.MaxPayload+1))
}

func isReply(header []byte) bool {
	return header[0] >= firstReplyType && header[0] <= lastReplyType && claimedSize(header) <= headerSize+pcsc.MaxPayload
}

// readMessage reads the packet that holds the header, and then exactly as many bytes as the header
// announces. A larger read would hang on readers that omit the zero-length packet after a reply
// that fills its last packet. A stale reply is also read to its end, so that its data is not
// mistaken for the next header.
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
		_ = l.device.ClearHalt(e.address) // If clearing the stall fails, the next transfer reports it.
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
