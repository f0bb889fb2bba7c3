package ccid

import (
	"bytes"
	"context"
	"errors"
	"math/bits"
	"time"

	"cardbridge/iso7816"
	"cardbridge/pcsc"
)

// SetProtocol selects the protocol and the speed. If the best speed fails it uses the default one,
// and if the card cannot leave its default protocol it reports a mismatch.
func (s *slot) SetProtocol(ctx context.Context, protocol pcsc.Protocol) error {
	t := byte(bits.TrailingZeros32(uint32(protocol)))
	isDefault := int(t) == s.atr.Default
	if s.protocols&protocol == 0 || s.noPPS && !isDefault {
		return pcsc.ErrProtoMismatch
	}
	s.negotiating = true
	defer func() { s.negotiating = false }()
	worthRetrying := func(err error) bool {
		return ctx.Err() == nil && !s.has(autoNegotiation) && (isRefusal(err) || errors.Is(err, pcsc.ErrNotTransacted))
	}
	// A card accepts only one PPS request after each reset, so each further attempt needs a reset.
	err := s.startProtocol(ctx, t)
	if worthRetrying(err) {
		s.keepToDefaultSpeed()
		if _, err = s.Reset(ctx); err == nil {
			err = s.startProtocol(ctx, t)
		}
	}
	if worthRetrying(err) && !isDefault {
		if _, err = s.Reset(ctx); err == nil {
			err = pcsc.ErrProtoMismatch
		}
	}
	switch {
	case err == nil:
		s.protocol = protocol
	case errors.Is(err, pcsc.ErrProtoMismatch):
	case !s.isPowered() && ctx.Err() == nil:
		s.lostPower()
	default:
		return s.deactivate(ctx, err)
	}
	return err
}

// startProtocol performs those steps that the reader does not perform by itself.
func (s *slot) startProtocol(ctx context.Context, t byte) (err error) {
	if s.speed = 0; s.has(autoNegotiation) {
		err = s.confirm(ctx, t)
	} else {
		err = s.negotiate(ctx, t)
	}
	if err != nil {
		return err
	}
	s.cardWait = s.waitingTime(t)
	if t != 1 || s.level > tpduLevel || s.usesControlPipe() {
		return nil
	}
	s.t1 = newT1(s.atr.Parameters, s.maxPayload, s.exchangeBlock)
	if s.has(autoIFSD) {
		return nil
	}
	return s.t1.announceSize(ctx, s.maxIFSD)
}

// confirm checks that a reader which negotiates by itself has chosen protocol t. That matters only
// if the driver has to frame the commands, and the card offers more than one protocol.
func (s *slot) confirm(ctx context.Context, t byte) error {
	if s.level > tpduLevel || s.usesControlPipe() || len(s.atr.Protocols) < 2 {
		return nil
	}
	chosen, err := s.toCard(ctx, message{kind: msgGetParameters})
	if isRefusal(err) && s.isPowered() {
		chosen.specific, err = byte(s.atr.Default), nil
	}
	if err == nil && chosen.specific != t {
		return pcsc.ErrProtoMismatch
	}
	return err
}

func (s *slot) negotiate(ctx context.Context, t byte) (err error) {
	if s.atr.Specific && s.fixedSpeed() != iso7816.DefaultSpeed && !s.supportsRate(s.rateAt(s.fixedSpeed()), s.listedRates(ctx)) {
		// The card insists on a speed that the reader cannot hold. After a warm reset, such a card
		// often offers another (7816-3, 6.3.1).
		if _, err := s.activate(ctx, s.voltage); err != nil {
			return err
		}
	}
	p, speed := s.atr.Parameters, s.fixedSpeed()
	if !s.atr.Specific {
		speed = s.bestSpeed(ctx)
	}
	if !s.atr.Specific && !s.has(autoPPS) && (int(t) != s.atr.Default || speed != iso7816.DefaultSpeed) {
		if speed, err = s.exchangePPS(ctx, t, speed); err != nil {
			return err
		}
	}
	// The layout of the parameters is that of CCID, 6.1.7.
	parameters := []byte{speed, 0, p.GuardTime, p.WaitingInteger, 0}
	if t == 1 {
		parameters = []byte{speed, 0x10, p.GuardTime, p.BWI<<4 | p.CWI, 0, validIFS(p.IFSC), 0}
	}
	if t == 1 && p.CRC {
		parameters[1] |= 1
	}
	if p.Inverse {
		parameters[1] |= 2
	}
	_, err = s.toCard(ctx, message{kind: msgSetParameters, specific: [3]byte{t}, data: parameters})
	if err == nil {
		s.speed = speed
	} else if why, refused := errors.AsType[slotError](err); refused && s.isPowered() && s.keepsOwnParameters(why, speed) {
		return nil
	}
	return err
}

// fixedSpeed returns the speed of a card in specific mode, which takes no PPS request.
func (s *slot) fixedSpeed() byte {
	if s.atr.Parameters.ImplicitSpeed {
		return iso7816.DefaultSpeed
	}
	return s.atr.Parameters.Speed
}

// keepsOwnParameters reports whether a reader that refused SetParameters can still be used.
func (s *slot) keepsOwnParameters(why slotError, speed byte) bool {
	switch {
	case why > lastOffset:
		return false
	case s.level > tpduLevel && (s.has(autoPPS) || speed == iso7816.DefaultSpeed):
		// An APDU-level reader runs the protocol itself, and may not have the command at all.
		return true
	}
	// Any other reader must have accepted the protocol, and the card must still be at the default
	// speed.
	return why >= headerSize && speed == iso7816.DefaultSpeed
}

// exchangePPS returns the speed that the card agreed to (7816-3, 9).
func (s *slot) exchangePPS(ctx context.Context, t, speed byte) (byte, error) {
	const start, hasSpeed = 0xFF, 0x10
	request, plain := []byte{start, hasSpeed | t, speed, start ^ (hasSpeed | t) ^ speed}, []byte{start, t, start ^ t}
	if speed == iso7816.DefaultSpeed {
		request = plain
	}
	response, err := s.exchangeFrame(ctx, request, 0, 2, func(head []byte) int { return bits.OnesCount8(head[1]&0x70) + 1 })
	switch {
	case err != nil:
		return 0, err
	case bytes.Equal(response, request):
		return speed, nil
	case bytes.Equal(response, plain):
		return iso7816.DefaultSpeed, nil
	}
	return 0, exchangeFailed("the card refused the protocol")
}

// waitingTime returns how long the card may stay silent: WT for T=0, or BWT for T=1 (7816-3, 10.2
// and 11.4.3).
func (s *slot) waitingTime(t byte) time.Duration {
	const slowestKHz, highestBWI = 1000, 9
	p := s.atr.Parameters
	cycles := 960 * int64(p.WaitingInteger) * max(clockDivisors[p.Speed>>4], 372)
	if t == 1 {
		cycles = 960 * 372 << min(p.BWI, highestBWI)
	}
	return time.Duration(cycles/max(int64(s.clockKHz), slowestKHz)) * time.Millisecond
}
