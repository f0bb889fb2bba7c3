package ccid

import (
	"bytes"
	"context"
	"errors"
	"time"

	"cardbridge/iso7816"
	"cardbridge/pcsc"
)

// These are the values of bPowerSelect. Voltage v is bit v-1 in bVoltageSupport.
const (
	anyVoltage = iota
	volts5
	volts3
	volts1point8
)

// offTime is the minimum time that a card must stay off between two activations (7816-3).
const offTime = 10 * time.Millisecond

// firstOpenPGPCard is the ATR of a card that promises to answer within 1.4 s, and then takes up to
// 11 s to make a key without asking for time.
var firstOpenPGPCard = []byte{0x3B, 0xFA, 0x13, 0x00, 0xFF, 0x81, 0x31, 0x80, 0x45, 0x00, 0x31, 0xC1, 0x73, 0xC0, 0x01, 0x00, 0x00, 0x90, 0x00, 0xB1}

// PowerOn uses the first voltage at which the card answers.
func (s *slot) PowerOn(ctx context.Context) (atr []byte, err error) {
	for _, voltage := range s.candidateVoltages() {
		if atr, err = s.powerAt(ctx, voltage); !isRefusal(err) {
			break
		}
	}
	return atr, err
}

// candidateVoltages has libccid's order, because that is what cards are used to. Nearly all take
// 5 V, so starting there also saves two failed attempts.
func (s *slot) candidateVoltages() (voltages []byte) {
	for _, voltage := range []byte{volts5, volts1point8, volts3} {
		if !s.has(autoVoltage|autoActivation) && s.voltages&(1<<(voltage-1)) != 0 {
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
	if err := s.PowerOff(ctx); err != nil && !isRefusal(err) {
		return nil, err
	}
	if err := pause(ctx, offTime); err != nil {
		return nil, err
	}
	atr, err := s.activate(ctx, voltage)
	if errors.Is(err, notForEMV) && s.startsInEMVMode {
		// The reader accepts only payment cards until it is switched to ISO mode.
		if _, err = s.vendorCommand(ctx, 0x1F, 0x01); err == nil {
			atr, err = s.activate(ctx, voltage)
		}
	}
	s.coldATR = atr
	return atr, err
}

// activate starts the card and reads its ATR. For a card that has power, this is a warm reset.
func (s *slot) activate(ctx context.Context, voltage byte) ([]byte, error) {
	answer, err := s.toCard(ctx, message{kind: msgPowerOn, specific: [3]byte{voltage}, timeout: atrTimeout})
	if err != nil {
		return nil, err
	}
	if len(answer.data) < 2 {
		return nil, cardMute
	}
	s.atr, _ = iso7816.ParseATR(answer.data) // A card with a malformed ATR may still work.
	if bytes.Equal(answer.data, firstOpenPGPCard) {
		s.atr.Parameters.BWI = 7
	}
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
