package ccid

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"math/bits"
	"time"

	"cardbridge/iso7816"
	"cardbridge/pcsc"
)

// These tables give F and D for each index (7816-3, tables 7 and 8). A zero marks a reserved index.
var (
	clockDivisors = [16]int64{372, 372, 558, 744, 1116, 1488, 1860, 0, 0, 512, 768, 1024, 1536, 2048}
	rateFactors   = [16]int64{0, 1, 2, 4, 8, 16, 32, 64, 12, 20}
)

// SetProtocol selects the protocol and the speed. It performs those steps that the reader does not
// perform by itself.
func (s *slot) SetProtocol(ctx context.Context, protocol pcsc.Protocol) error {
	if s.protocols&protocol == 0 {
		return pcsc.ErrProtoMismatch
	}
	t := byte(bits.TrailingZeros32(uint32(protocol)))
	var err error
	if s.has(autoNegotiation) {
		err = s.confirm(ctx, t)
	} else if speed := s.bestSpeed(ctx); s.negotiate(ctx, t, speed) != nil {
		// Some cards fail at the speed that their ATR offers. A card accepts only one PPS request
		// after each reset, so reset it before trying the default speed.
		if _, err = s.Reset(ctx); err == nil {
			err = s.negotiate(ctx, t, iso7816.DefaultSpeed)
		}
	}
	if errors.Is(err, pcsc.ErrProtoMismatch) {
		return err
	}
	s.protocol, s.cardWait = protocol, s.waitingTime(t)
	if err == nil && t == 1 && s.level <= tpduLevel && !s.usesControlPipe() {
		s.t1 = newT1(s.atr.Parameters, s.maxPayload, s.exchangeBlock)
		if !s.has(autoIFSD) {
			err = s.t1.announceSize(ctx, s.maxIFSD)
		}
	}
	if err != nil {
		return s.deactivate(ctx, err)
	}
	return nil
}

// confirm checks that a reader which negotiates by itself has chosen protocol t. That matters only
// if the driver has to frame the commands, and the card offers more than one protocol.
func (s *slot) confirm(ctx context.Context, t byte) error {
	if s.level > tpduLevel || s.usesControlPipe() || len(s.atr.Protocols) < 2 {
		return nil
	}
	chosen, err := s.toCard(ctx, message{kind: msgGetParameters})
	if _, refused := errors.AsType[slotError](err); refused {
		chosen.specific, err = byte(s.atr.Default), nil
	}
	if err == nil && chosen.specific != t {
		return pcsc.ErrProtoMismatch
	}
	return err
}

func (s *slot) negotiate(ctx context.Context, t, speed byte) (err error) {
	p := s.atr.Parameters
	switch {
	case s.atr.Specific && p.ImplicitSpeed:
		speed = iso7816.DefaultSpeed
	case s.atr.Specific:
		speed = p.Speed
	case !s.has(autoPPS) && s.level <= tpduLevel && (int(t) != s.atr.Default || speed != iso7816.DefaultSpeed):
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
	if why, refused := errors.AsType[slotError](err); refused && s.keepsOwnParameters(why, speed) {
		return nil
	}
	return err
}

// keepsOwnParameters reports whether a reader that refused SetParameters can still be used. A
// bError of up to 127 is the offset of a field that the reader will not change.
func (s *slot) keepsOwnParameters(why slotError, speed byte) bool {
	const lastOffset = 127
	switch {
	case why > lastOffset:
		return false
	case s.level > tpduLevel:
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

// bestSpeed returns the card's F, with the highest D that both the card and the reader support.
func (s *slot) bestSpeed(ctx context.Context) byte {
	offered, best := s.atr.Parameters.Speed, byte(iso7816.DefaultSpeed)
	if !s.has(autoBaudRate) || offered == best {
		return best
	}
	listed := s.listedRates(ctx)
	for d := range byte(len(rateFactors)) {
		speed := offered&0xF0 | d
		if rate := s.rateAt(speed); rateFactors[d] <= rateFactors[offered&0x0F] && rate > s.rateAt(best) && s.supportsRate(rate, listed) {
			best = speed
		}
	}
	return best
}

func (s *slot) rateAt(speed byte) int64 {
	if clockDivisors[speed>>4] == 0 {
		return 0
	}
	return int64(s.clockKHz) * 1000 * rateFactors[speed&0x0F] / clockDivisors[speed>>4]
}

// supportsRate reports whether the reader can work at a data rate. It allows a little slack,
// because readers round their rates.
func (s *slot) supportsRate(rate int64, listed []byte) bool {
	const slack = 2
	for at := 0; at+4 <= len(listed); at += 4 {
		if difference := rate - int64(binary.LittleEndian.Uint32(listed[at:])); max(difference, -difference) <= slack {
			return true
		}
	}
	return len(listed) == 0 && rate <= int64(s.maxRate)+slack
}

func (s *slot) listedRates(ctx context.Context) []byte {
	if s.rateCount == 0 {
		return nil
	}
	listed, _ := controlPipe{s.device, s.descriptor}.fetch(ctx, requestDataRates, 4*s.rateCount)
	return listed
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
