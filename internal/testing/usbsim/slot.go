package usbsim

import (
	"cmp"
	"context"
	"encoding/binary"

	"cardbridge/sim"
)

// slot is the reader's side of one card.
type slot struct {
	*function
	index    int
	card     sim.Card
	inserted context.Context
	pull     context.CancelFunc

	chip            *chip  // nil without power
	protocol, speed byte   // the reader's settings, which must match the card's
	bwi             byte   // T=1 only
	command, unsent []byte // the chained parts of an extended APDU and of its response
	broken          bool   // until the card is taken out
	characters      []byte // sent by the card, but not yet read by the host
}

func (s *slot) insert(card sim.Card) {
	if s.powerOff(); s.pull != nil {
		s.pull()
	}
	s.card, s.broken = card, false
	s.inserted, s.pull = context.WithCancel(context.Background())
}

func (s *slot) status() byte {
	switch {
	case s.card == nil:
		return 2
	case s.chip == nil:
		return 1
	}
	return 0
}

func (s *slot) run(kind byte, specific, data []byte) result {
	switch kind {
	case 0x62:
		return s.powerOn(specific[0])
	case 0x63:
		s.powerOff()
		return result{}
	case 0x65, 0x72: // status and abort
		return result{}
	case 0x6B:
		return s.escape(data)
	}
	switch {
	case s.chip == nil:
		return failure(errMute)
	case kind == 0x6C:
		return result{specific: s.protocol}
	case kind == 0x61:
		return s.setParameters(specific[0], data)
	case kind == 0x6F:
		return s.transfer(int(binary.LittleEndian.Uint16(specific[1:])), data)
	case kind == 0x69 && s.PINSupport != 0:
		return s.secure(data)
	}
	return failure(errUnsupported)
}

func (s *slot) powerOff() { s.chip, s.command, s.unsent, s.characters = nil, nil, nil, nil }

func (s *slot) powerOn(voltage byte) result {
	automatic := s.has(featureAutoVoltage|featureAutoActivation) || s.VoltageSupport == 0 || !s.hasBulk()
	if voltage == 0 && !automatic || voltage != 0 && s.VoltageSupport&(1<<(voltage-1)) == 0 {
		s.device.violated("the reader has no voltage %d", voltage)
		return failure(errBadParameter)
	}
	if s.defects().EMVMode && !s.device.got(escapeISOMode) {
		return failure(errNotForEMV)
	}
	needs, isWarm := s.device.faults.Voltage, s.chip != nil
	if s.powerOff(); s.card == nil || needs != 0 && voltage != 0 && voltage != needs {
		return failure(errMute)
	}
	raw := s.card.Reset()
	if isWarm && s.device.faults.WarmATR != nil {
		raw = s.device.faults.WarmATR
	}
	if len(raw) == 0 {
		return failure(errMute)
	}
	s.chip = newChip(s, raw)
	s.protocol, s.speed = s.chip.protocol, s.chip.speed
	if s.has(featureAutoIFSD) {
		s.chip.ifsd = min(254, int(s.MaxMessage)-15)
	}
	return result{data: raw}
}

func (s *slot) setParameters(protocol byte, data []byte) result {
	if len(data) != 5+2*int(protocol) || s.has(featureAutoNegotiation) {
		s.device.violated("the reader does not take the parameters % X for T=%d", data, protocol)
		return failure(errBadParameter)
	}
	p := s.chip.atr.Parameters
	if protocol == 1 && (data[1]&1 != 0) != p.CRC || (data[1]&2 != 0) != p.Inverse || data[2] != p.GuardTime {
		s.device.violated("the parameters % X are not the card's", data)
	}
	if s.protocol, s.speed = protocol, data[0]; protocol == 1 {
		s.bwi = data[3] >> 4
	}
	if s.has(featureAutoPPS) && (!s.chip.agree(protocol, s.speed) || s.defects().RefusesSpeeds && s.isTooFast()) {
		// Real readers switch the card off here, so the reply has the status 41.
		s.powerOff()
		return failure(errMute)
	}
	return result{specific: protocol, data: data}
}

func (s *slot) transfer(level int, data []byte) result {
	c := s.chip
	var answer []byte
	defects, passesPPS := s.defects(), c.isPPS(data) && !s.has(featureAutoPPS|featureAutoNegotiation)
	switch {
	case len(data) > 0 && (s.protocol != c.protocol || s.speed != c.speed):
		// The reader and the card use different settings, so the card does not answer.
	case passesPPS && defects.BreaksOnPPS:
		c.mute, s.broken = true, true
	case s.broken, s.isTooFast() && len(data) > defects.ShortFramesPass:
	case passesPPS && s.exchangesAPDUs():
		answer = c.receive(data)
	case s.chains(), defects.ChainsAnswersAt != 0:
		return s.transferChained(level, data)
	case s.exchangesAPDUs() && level != 0:
		return failure(errBadLevel)
	case s.exchangesAPDUs():
		if answer = c.run(data); answer != nil && defects.JunkChainParameter {
			return result{specific: 1, data: answer}
		}
	case !s.has(featureTPDU):
		s.characters = append(s.characters, c.receive(data)...)
		return s.takeCharacters(level)
	case c.protocol == 0 && !c.isPPS(data):
		if len(data) == 6 && data[4] == 0 {
			data = data[:5] // With a P3 of zero, the card never asks for the sixth byte.
		} else if len(data) < 4 || len(data) > 5 && len(data) < 5+int(data[4]) {
			return failure(errBadLength)
		}
		answer = c.answerTPDU(data)
	default:
		answer = c.receive(data)
	}
	if len(answer) == 0 {
		return failure(errMute)
	}
	return result{data: answer}
}

func (s *slot) takeCharacters(count int) result {
	if count > 0 && len(s.characters) == 0 {
		return failure(errMute)
	}
	taken := s.characters[:min(count, len(s.characters))]
	s.characters = s.characters[len(taken):]
	return result{data: taken}
}

// transferChained follows wLevelParameter and bChainParameter (CCID, 6.1.4).
func (s *slot) transferChained(level int, data []byte) result {
	const begins, ends, more = 1, 2, 0x10
	if continues := level&ends != 0; continues && s.command == nil || level == more && s.unsent == nil {
		s.device.violated("level %#x continues nothing", level)
		return failure(errBadParameter)
	} else if !continues {
		s.command = nil
	}
	var r result
	switch s.command = append(s.command, data...); {
	case level == more:
		r.specific = ends
	case level&begins != 0:
		return result{specific: more}
	default:
		if s.unsent, s.command = s.chip.run(s.command), nil; s.unsent == nil {
			return failure(errMute)
		}
		if cut := s.defects().CutsAnswersAt; cut != 0 && len(s.unsent) > cut {
			s.unsent = append(s.unsent[:cut:cut], 0x61, 0x00)
		}
	}
	r.data = s.unsent[:min(len(s.unsent), cmp.Or(s.defects().ChainsAnswersAt, int(s.MaxMessage)-10))]
	if s.unsent = s.unsent[len(r.data):]; len(s.unsent) > 0 {
		r.specific |= begins
	} else {
		s.unsent = nil
	}
	return r
}
