package ccid

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"cardbridge/pcsc"
)

// wLevelParameter and bChainParameter at the extended APDU level (CCID, 6.1.4).
const (
	chainWhole    = 0
	chainFirst    = 1
	chainLast     = 2
	chainMiddle   = 3
	chainContinue = 0x10
)

const (
	apduHeaderSize   = 4
	longestShortAPDU = apduHeaderSize + 1 + 255 + 1
)

func (s *slot) Transmit(ctx context.Context, command []byte) (response []byte, err error) {
	if s.commandLock != nil {
		select {
		case s.commandLock <- struct{}{}:
			defer func() { <-s.commandLock }()
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	switch {
	case s.level == extendedAPDULevel:
		response, err = s.transmitChained(ctx, command)
	case s.level == shortAPDULevel:
		response, err = s.transmitShort(ctx, command)
	case s.t1 != nil:
		response, err = s.transmitT1(ctx, command, nil)
	case s.protocol == pcsc.ProtocolT0:
		response, err = s.transmitT0(ctx, command)
	default:
		err = pcsc.ErrProtoMismatch
	}
	if err == nil && len(response) == 0 {
		err = exchangeFailed("the reader's reply is empty")
	}
	if err == nil && s.longestAnswer != 0 && len(response) > s.longestAnswer {
		err = fmt.Errorf("this reader cuts answers of over %d bytes; ask the card for less at a time: %w", s.longestAnswer, pcsc.ErrInsufficientBuffer)
	}
	if err == nil {
		return response, nil
	}
	// A token supports neither an abort nor sequence numbers, so only powering it off keeps a late
	// answer from being mistaken for the next one.
	if s.usesControlPipe() && errors.Is(err, pcsc.ErrNotTransacted) {
		return nil, s.deactivate(ctx, err)
	}
	return nil, s.afterFault(ctx, err)
}

func (s *slot) checkFits(data []byte) error {
	if most := max(s.maxPayload, s.longestCommand); len(data) > most {
		return fmt.Errorf("this reader takes %d bytes at a time, not %d: %w", most, len(data), pcsc.ErrInsufficientBuffer)
	}
	return nil
}

// commandMessage makes the message for a command that fits in one.
func commandMessage(command []byte) message {
	m := transfer(command, chainWhole)
	if isPseudoAPDU := bytes.HasPrefix(command, []byte{0xFF, 0xC2, 0x01}); isPseudoAPDU {
		// The reader itself runs this command of PC/SC Part 10, and may wait for a PIN.
		m.timeout = pinEntryTimeout
	}
	return m
}

// transmitWhole sends a T=0 command in one message. It ignores the reply's chain parameter, which
// means nothing at this level and in which some readers leave junk.
func (s *slot) transmitWhole(ctx context.Context, command []byte) ([]byte, error) {
	if err := s.checkFits(command); err != nil {
		return nil, err
	}
	answer, err := s.toCard(ctx, commandMessage(command))
	return answer.data, err
}

// transmitShort sends a command to a reader at the short APDU level. CCID has no chaining at that
// level, but some readers chain their answers all the same, and others leave junk in the chain
// parameter. Asking for the rest shows which kind this is.
func (s *slot) transmitShort(ctx context.Context, command []byte) ([]byte, error) {
	const statusWordSize = 2
	if err := s.checkFits(command); err != nil {
		return nil, err
	}
	first, err := s.toCard(ctx, commandMessage(command))
	if err != nil || first.specific != chainFirst || len(first.data) <= statusWordSize || s.ignoresChainParameter {
		return first.data, err
	}
	next, err := s.toCard(ctx, transfer(nil, chainContinue))
	switch {
	case isRejection(err), err == nil && next.specific == chainFirst:
		s.ignoresChainParameter = true
		return first.data, nil
	case err != nil:
		return nil, err
	case next.specific != chainMiddle && next.specific != chainLast:
		return nil, exchangeFailed("the reader did not send the rest of the answer")
	}
	rest, err := s.collectChained(ctx, next)
	if err != nil {
		return nil, err
	}
	return append(first.data, rest...), nil
}

func (s *slot) transmitChained(ctx context.Context, command []byte) (response []byte, err error) {
	last := commandMessage(command)
	for level := chainFirst; len(command) > s.maxPayload; level = chainMiddle {
		answer, err := s.toCard(ctx, transfer(command[:s.maxPayload], level))
		if err != nil {
			return nil, err
		}
		if len(answer.data) > 0 { // The card has rejected the command before receiving all of it.
			return s.collectChained(ctx, answer)
		}
		command = command[s.maxPayload:]
		last = transfer(command, chainLast)
	}
	answer, err := s.toCard(ctx, last)
	if err != nil {
		return nil, err
	}
	return s.collectChained(ctx, answer)
}

func (s *slot) collectChained(ctx context.Context, answer reply) (response []byte, err error) {
	for response = answer.data; answer.specific == chainFirst || answer.specific == chainMiddle; response = append(response, answer.data...) {
		if len(answer.data) == 0 || len(response) > pcsc.MaxPayload {
			return nil, exchangeFailed("the reader's reply has no end")
		}
		if answer, err = s.toCard(ctx, transfer(nil, chainContinue)); err != nil {
			return nil, err
		}
	}
	return response, nil
}

// exchangeCharacters sends bytes at the character level, and reads exactly count bytes back.
func (s *slot) exchangeCharacters(ctx context.Context, send []byte, count int, extension byte) (received []byte, err error) {
	for len(send) > 0 || len(received) < count {
		part, wanted := send[:min(len(send), s.maxPayload)], 0
		if send = send[len(part):]; len(send) == 0 {
			wanted = min(count-len(received), s.maxPayload)
		}
		m := transfer(part, wanted)
		m.specific[0] = extension
		answer, err := s.toCard(ctx, m)
		if err != nil {
			return nil, err
		}
		if len(answer.data) > wanted || wanted > 0 && len(answer.data) == 0 {
			return nil, exchangeFailed("the reader sent %d characters for %d", len(answer.data), wanted)
		}
		received = append(received, answer.data...)
	}
	return received, nil
}

// exchangeFrame sends a PPS request or a T=1 block, and returns the card's answer. At the character
// level it first reads headSize bytes, from which restAfter computes how many more follow.
func (s *slot) exchangeFrame(ctx context.Context, frame []byte, extension byte, headSize int, restAfter func(head []byte) int) ([]byte, error) {
	if s.level != characterLevel {
		answer, err := s.toCard(ctx, message{kind: msgTransfer, specific: [3]byte{extension}, data: frame})
		return answer.data, err
	}
	head, err := s.exchangeCharacters(ctx, frame, headSize, extension)
	if err != nil {
		return nil, err
	}
	rest, err := s.exchangeCharacters(ctx, nil, restAfter(head), 0)
	return append(head, rest...), err
}

func (s *slot) exchangeBlock(ctx context.Context, block []byte, extension byte) ([]byte, error) {
	return s.exchangeFrame(ctx, block, extension, prologueSize, func(head []byte) int { return int(head[2]) + s.t1.checkSize() })
}

func (s *slot) transmitT1(ctx context.Context, command []byte, sendFirst blockExchange) ([]byte, error) {
	response, err := s.t1.transmit(ctx, command, sendFirst)
	if err != nil && !errors.Is(err, errResynchronised) && !errors.Is(err, pinCancelled) && !errors.Is(err, pinTimeout) {
		return nil, s.deactivate(ctx, err)
	}
	return response, err
}
