package rm

import (
	"errors"
	"slices"
	"time"

	"cardbridge/internal/pcscutil"
	"cardbridge/iso7816"
	"cardbridge/pcsc"
)

// idleGrace is how long a card keeps its power, and so a verified PIN, after
// its last connection closes. pcscd waits about as long.
const idleGrace = 5 * time.Second

const eitherProtocol = pcsc.ProtocolT0 | pcsc.ProtocolT1

// To call a method in this file that calls the driver, hold the slot's io and do not hold its mu.

// start powers c up, or resets it if it has power.
func (s *slot) start(c *card) error {
	start := s.hardware.PowerOn
	s.locked(func() {
		if c.power == powered {
			start = s.hardware.Reset
		}
	})
	atr, err := start(c.life)
	s.mu.Lock()
	defer s.mu.Unlock()
	if c.life.Err() != nil {
		return pcsc.ErrRemovedCard
	}
	if c.power == powered {
		s.markReset(c, unpowered)
	}
	if s.recordStart(c, atr, err); c.power == mute {
		return pcsc.ErrUnresponsiveCard
	}
	return nil
}

// recordStart stores the result of a power-up or a reset, and wakes the watchers. The caller must
// hold mu.
func (s *slot) recordStart(c *card, atr []byte, err error) {
	c.power, c.atr, c.selected, c.protocol = powered, slices.Clone(atr), 0, 0
	if err != nil || len(atr) == 0 || len(atr) > pcscutil.MaxATR {
		c.power, c.atr = mute, nil
	}
	s.manager.announce(s.watchers)
}

// markReset records that the card has lost its state, so that every connection reports a reset. The
// caller must hold mu.
func (s *slot) markReset(c *card, now power) {
	if c.life.Err() != nil {
		return
	}
	c.power, c.selected, c.protocol = now, 0, 0
	for h := range s.handles {
		if h.pendingErr == nil {
			h.pendingErr = pcsc.ErrResetCard
		}
	}
}

// powerOff switches the card off. If that fails, it resets the card instead, so that the card still
// loses its state.
func (s *slot) powerOff(c *card) error {
	if err := s.hardware.PowerOff(c.life); err != nil {
		return s.start(c)
	}
	s.locked(func() { s.markReset(c, unpowered) })
	return nil
}

// restart applies a disposition after which the card stays in use.
func (s *slot) restart(c *card, disposition pcsc.Disposition) error {
	switch disposition {
	case pcsc.UnpowerCard:
		if err := s.powerOff(c); err != nil {
			return err
		}
		return s.start(c)
	case pcsc.ResetCard:
		return s.start(c)
	default:
		return nil
	}
}

// negotiate returns the protocol for a connection that accepts the preferred ones. The raw protocol
// applies only to that connection; the card itself always speaks T=0 or T=1.
func (s *slot) negotiate(c *card, preferred pcsc.Protocol) (pcsc.Protocol, error) {
	raw := preferred&pcsc.ProtocolRaw != 0
	if raw {
		preferred = eitherProtocol
	}
	protocol, err := s.selectProtocol(c, preferred)
	if err != nil {
		return 0, err
	}
	if !raw && protocol&preferred == 0 {
		return 0, pcsc.ErrProtoMismatch
	}
	s.locked(func() { c.protocol = c.selected })
	if raw {
		return pcsc.ProtocolRaw, nil
	}
	return protocol, nil
}

// selectProtocol powers c up if necessary, and has the driver select one of the preferred protocols
// unless it has selected one already. It returns the driver's protocol, or zero if none fits.
func (s *slot) selectProtocol(c *card, preferred pcsc.Protocol) (pcsc.Protocol, error) {
	now := s.snapshot(c)
	if now.power != powered {
		if err := s.start(c); err != nil {
			return 0, err
		}
		now = s.snapshot(c)
	}
	if now.selected != 0 {
		return now.selected, nil
	}
	// Try the protocols best first, because the reader may not support the card's best one.
	for left := offered(now.atr) & preferred; left != 0; left &^= best(left) {
		if err := s.hardware.SetProtocol(c.life, best(left)); err == nil {
			s.locked(func() { c.selected = best(left) })
			return best(left), nil
		} else if !errors.Is(err, pcsc.ErrProtoMismatch) {
			return 0, s.explain(c, err)
		}
	}
	return 0, nil
}

func (s *slot) snapshot(c *card) card {
	s.mu.Lock()
	defer s.mu.Unlock()
	return *c
}

// explain returns the reason why a call was cut short if the manager, the reader or the card is
// gone. Otherwise it returns err.
func (s *slot) explain(c *card, err error) error {
	switch {
	case s.manager.life.Err() != nil:
		return pcsc.ErrNoService
	case s.life.Err() != nil:
		return pcsc.ErrReaderUnavailable
	case c != nil && c.life.Err() != nil:
		return pcsc.ErrRemovedCard
	}
	return err
}

func offered(raw []byte) pcsc.Protocol {
	atr, _ := iso7816.ParseATR(raw) // A card with a malformed ATR may still work.
	if atr.Specific {
		atr.Protocols = []int{atr.Default}
	}
	var protocols pcsc.Protocol
	for _, t := range atr.Protocols {
		if t <= 1 {
			protocols |= 1 << t
		}
	}
	return protocols
}

func best(protocols pcsc.Protocol) pcsc.Protocol {
	if protocols&pcsc.ProtocolT1 != 0 {
		return pcsc.ProtocolT1
	}
	return protocols & pcsc.ProtocolT0
}

// scheduleIdle restarts the timer that powers an unused card off. The caller must hold mu.
func (s *slot) scheduleIdle() {
	if s.idle != nil {
		s.idle.Stop()
	}
	c := s.present()
	if c == nil || len(s.handles) > 0 || s.shared != nil {
		return
	}
	s.idle = time.AfterFunc(idleGrace, func() {
		s.io.Lock()
		defer s.io.Unlock()
		var unused bool
		s.locked(func() { unused = len(s.handles) == 0 && c.life.Err() == nil && c.power == powered })
		if unused {
			_ = s.powerOff(c) // If this fails, the next connection runs into the same fault and reports it.
		}
	})
}
