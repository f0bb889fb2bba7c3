package ccid

import (
	"context"
	"encoding/binary"
	"time"

	"cardbridge/pcsc"
)

// An ICCD is a token that takes its commands on the control pipe.
const (
	iccdPowerOn     = 0x62
	iccdPowerOff    = 0x63
	iccdTransfer    = 0x65
	iccdDataBlock   = 0x6F
	iccdBSlotStatus = 0x81
	iccdAStatus     = 0xA0

	// These are the values of version A's status byte.
	iccdAHasData   = 0x10
	iccdAHasStatus = 0x20
	iccdABusy      = 0x40 // the low bits are a counter that changes while the token works
	iccdAMute      = 0x80

	// These are version B's response types, in addition to the chain parameters.
	iccdBFailed = 0x40
	iccdBBusy   = 0x80

	iccdPollUnit = 10 * time.Millisecond
	// maxControlData is usbfs's limit of one page for a control transfer, less version B's type
	// byte.
	maxControlData = 4095
)

// controlPipe makes the control requests that ICCD versions A and B have in common.
type controlPipe struct {
	device Device
	*descriptor
}

func (p controlPipe) request(ctx context.Context, direction, request uint8, value uint16, data []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, replyTimeout, errReaderTimeout)
	defer cancel()
	size, err := p.device.Control(ctx, direction, request, value, uint16(p.number), data)
	if err != nil {
		return nil, explainUSB(ctx, err)
	}
	return data[:size], nil
}

func (p controlPipe) send(ctx context.Context, request uint8, value uint16, data []byte) error {
	_, err := p.request(ctx, classOut, request, value, data)
	return err
}

func (p controlPipe) fetch(ctx context.Context, request uint8, most int) ([]byte, error) {
	data, err := p.request(ctx, classIn, request, 0, make([]byte, most))
	if err == nil && len(data) == 0 {
		err = exchangeFailed("the token's reply is empty")
	}
	return data, err
}

type iccdA struct{ controlPipe }

func (l iccdA) exchange(ctx context.Context, m message) (answer reply, err error) {
	switch m.kind {
	case msgSlotStatus:
		var status byte
		if status, err = l.awaitReady(ctx); status == iccdAMute {
			answer.card = cardAbsent
		}
	case msgPowerOff:
		err = l.send(ctx, iccdPowerOff, 0, nil)
	case msgPowerOn:
		if _, err = l.awaitReady(ctx); err == nil {
			answer.data, err = l.fetch(ctx, iccdPowerOn, 33)
		}
	case msgTransfer:
		answer.data, err = l.transmit(ctx, m.data)
	default:
		err = pcsc.ErrUnsupportedFeature
	}
	return answer, err
}

// awaitReady polls until the token is no longer busy. Each change of the busy counter counts as a
// request for more time.
func (l iccdA) awaitReady(ctx context.Context) (byte, error) {
	var last byte
	for started, moved := time.Now(), time.Now(); time.Since(moved) < replyTimeout && time.Since(started) < maxCommandTime; {
		status, err := l.fetch(ctx, iccdAStatus, 1)
		if err != nil {
			return 0, err
		}
		if status[0]&iccdABusy == 0 {
			return status[0], nil
		}
		if status[0] != last {
			last, moved = status[0], time.Now()
		}
		if err := pause(ctx, iccdPollUnit); err != nil {
			return 0, err
		}
	}
	return 0, errReaderTimeout
}

// transmit sends a command. At the character level it sends the T=0 header first, and the data only
// when the token asks for it.
func (l iccdA) transmit(ctx context.Context, command []byte) (response []byte, err error) {
	split := len(command)
	if l.level == characterLevel {
		split = min(split, t0HeaderSize)
	}
	unsent := command[split:]
	for err = l.send(ctx, iccdTransfer, 0, command[:split]); err == nil; {
		var status byte
		var data []byte
		switch status, err = l.awaitReady(ctx); {
		case err != nil:
		case status == iccdAHasData && len(unsent) > 0:
			err, unsent = l.send(ctx, iccdTransfer, 0, unsent), nil
		case status == iccdAHasData && response == nil && l.level == characterLevel:
			response, err = l.fetch(ctx, iccdDataBlock, expectedByT0(command))
		case status == iccdAHasData && response == nil:
			return l.fetch(ctx, iccdDataBlock, l.maxPayload)
		case status == iccdAHasStatus:
			data, err = l.fetch(ctx, iccdDataBlock, 2)
			return append(response, data...), err
		default:
			err = exchangeFailed("the token is in state %02X", status)
		}
	}
	return nil, err
}

type iccdB struct{ controlPipe }

func (l iccdB) exchange(ctx context.Context, m message) (reply, error) {
	var err error
	switch m.kind {
	case msgPowerOff:
		if err := l.send(ctx, iccdPowerOff, 0, nil); err != nil {
			return reply{}, err
		}
		fallthrough
	case msgSlotStatus:
		status, err := l.fetch(ctx, iccdBSlotStatus, 3)
		return reply{card: min(append(status, 0, 0)[1]&3, cardAbsent)}, err
	case msgPowerOn:
		err = l.send(ctx, iccdPowerOn, 1, nil)
	case msgTransfer:
		err = l.send(ctx, iccdTransfer, uint16(m.specific[1])<<8, m.data)
	default:
		err = pcsc.ErrUnsupportedFeature
	}
	if err != nil {
		return reply{}, err
	}
	return l.collect(ctx)
}

func (l iccdB) collect(ctx context.Context) (reply, error) {
	for started := time.Now(); time.Since(started) < maxCommandTime; {
		block, err := l.fetch(ctx, iccdDataBlock, max(l.maxPayload, 258)+1)
		switch {
		case err != nil:
			return reply{}, err
		case block[0] <= chainMiddle || block[0] == chainContinue:
			return reply{specific: block[0], data: block[1:]}, nil
		case block[0] == iccdBFailed && len(block) >= 3:
			return reply{card: min(block[1]&3, cardAbsent)}, slotError(block[2])
		case block[0] != iccdBBusy || len(block) < 3:
			return reply{}, exchangeFailed("the token's reply is malformed")
		}
		delay := time.Duration(max(binary.LittleEndian.Uint16(block[1:]), 1)) * iccdPollUnit
		if err := pause(ctx, min(delay, replyTimeout)); err != nil {
			return reply{}, err
		}
	}
	return reply{}, errReaderTimeout
}
