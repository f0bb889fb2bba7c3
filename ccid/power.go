package ccid

import (
	"context"
	"errors"
	"time"

	"cardbridge/iso7816"
	"cardbridge/pcsc"
)

// These are the values of bPowerSelect. Voltage v is bit v-1 in bVoltageSupport and in an ATR's
// class indicator.
const (
	anyVoltage = iota
	volts5
	volts3
	volts1point8
)

// offTime is the minimum time that a card must stay off between two activations (7816-3).
const offTime = 10 * time.Millisecond

// PowerOn tries the lowest voltage first, because a higher one can harm a card. It keeps a voltage
// only if the card's ATR lists it. A card that lists none is treated as a 5 V card.
func (s *slot) PowerOn(ctx context.Context) (atr []byte, err error) {
	var answeredAt byte
	for _, voltage := range s.candidateVoltages() {
		atr, err = s.powerAt(ctx, voltage)
		_, refused := errors.AsType[slotError](err)
		switch {
		case err != nil && !refused:
			return nil, err
		case err != nil:
		case voltage <= volts5 || s.atr.Parameters.Classes&(1<<(voltage-1)) != 0:
			return atr, nil
		default:
			answeredAt = voltage
		}
	}
	if err != nil && answeredAt != 0 {
		return s.powerAt(ctx, answeredAt)
	}
	return atr, err
}

func (s *slot) candidateVoltages() (voltages []byte) {
	for voltage := byte(volts1point8); voltage >= volts5 && !s.has(autoVoltage|autoActivation); voltage-- {
		if s.voltages&(1<<(voltage-1)) != 0 {
			voltages = append(voltages, voltage)
		}
	}
	if voltages == nil {
		return []byte{anyVoltage}
	}
	return voltages
}

// Reset performs a cold reset, because readers handle a PowerOn for an active card in different
// ways.
func (s *slot) Reset(ctx context.Context) ([]byte, error) { return s.powerAt(ctx, s.voltage) }

func (s *slot) powerAt(ctx context.Context, voltage byte) ([]byte, error) {
	// Always power off first. An earlier program may have left the card on, with its PIN verified.
	err := s.PowerOff(ctx)
	if _, refused := errors.AsType[slotError](err); err != nil && !refused {
		return nil, err
	}
	if err := pause(ctx, offTime); err != nil {
		return nil, err
	}
	answer, err := s.toCard(ctx, message{kind: msgPowerOn, specific: [3]byte{voltage}})
	if err != nil {
		return nil, err
	}
	if len(answer.data) < 2 {
		return nil, cardMute
	}
	s.atr, _ = iso7816.ParseATR(answer.data) // A card with a malformed ATR may still work.
	s.voltage = voltage
	s.setPowered(true)
	return answer.data, nil
}

func (s *slot) PowerOff(ctx context.Context) error {
	s.setPowered(false)
	s.protocol, s.cardWait, s.t1 = 0, 0, nil
	_, err := s.toCard(ctx, message{kind: msgPowerOff})
	return err
}

// deactivate powers off a card whose protocol state is no longer known, so that a late answer
// cannot be mistaken for the answer to the next command. It returns cause.
func (s *slot) deactivate(ctx context.Context, cause error) error {
	if ctx.Err() == nil && s.isPowered() && !errors.Is(cause, pcsc.ErrReaderUnavailable) {
		s.lostPower()
		ctx, cancel := context.WithTimeout(ctx, controlTimeout)
		defer cancel()
		_ = s.PowerOff(ctx)
	}
	return cause
}
