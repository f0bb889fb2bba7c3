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

// The methods in this file that call the driver need io, and not mu.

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
		s.forgetSession(c, unpowered)
	}
	if s.recordStart(c, atr, err); c.power == mute {
		return pcsc.ErrUnresponsiveCard
	}
	return nil
}

// recordStart needs mu.
func (s *slot) recordStart(c *card, atr []byte, err error) {
	c.power, c.atr, c.protocol = powered, slices.Clone(atr), 0
	if err != nil || len(atr) == 0 || len(atr) > pcscutil.MaxATR {
		c.power, c.atr = mute, nil
	}
	s.manager.announce(s.watchers)
}

// forgetSession tells every connection that the card's state is gone. It needs mu.
func (s *slot) forgetSession(c *card, now power) {
	if c.life.Err() != nil {
		return
	}
	c.power, c.protocol = now, 0
	for h := range s.handles {
		if h.news == nil {
			h.news = pcsc.ErrResetCard
		}
	}
}

// powerOff leaves a card that would not switch off powered, to be reset instead.
func (s *slot) powerOff(c *card) error {
	if err := s.hardware.PowerOff(c.life); err != nil {
		return s.start(c)
	}
	s.locked(func() { s.forgetSession(c, unpowered) })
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

// negotiate powers c if need be and returns the protocol for a connection that
// prefers preferred. Raw is a label on that connection alone: underneath, the
// card speaks T=0 or T=1 for everyone.
func (s *slot) negotiate(c *card, preferred pcsc.Protocol) (pcsc.Protocol, error) {
	if s.snapshot(c).power != powered {
		if err := s.start(c); err != nil {
			return 0, err
		}
	}
	now := s.snapshot(c)
	raw := preferred&pcsc.ProtocolRaw != 0
	if raw {
		preferred = pcsc.ProtocolT0 | pcsc.ProtocolT1
	}
	protocol := now.protocol
	// The reader may lack the card's better protocol.
	for left := offered(now.atr) & preferred; protocol == 0 && left != 0; left &^= best(left) {
		if err := s.hardware.SetProtocol(c.life, best(left)); err == nil {
			protocol = best(left)
			s.locked(func() { c.protocol = protocol })
		} else if !errors.Is(err, pcsc.ErrProtoMismatch) {
			return 0, s.explain(c, err)
		}
	}
	switch {
	case raw:
		return pcsc.ProtocolRaw, nil
	case protocol&preferred == 0:
		return 0, pcsc.ErrProtoMismatch
	}
	return protocol, nil
}

func (s *slot) snapshot(c *card) card {
	s.mu.Lock()
	defer s.mu.Unlock()
	return *c
}

// explain prefers the reason why a card's call was cut short to the driver's error.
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
	atr, _ := iso7816.ParseATR(raw) // a card with a sloppy ATR may still work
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

// scheduleIdle restarts the wait for switching an unused card off. It needs mu.
func (s *slot) scheduleIdle() {
	if s.idle != nil {
		s.idle.Stop()
	}
	c := s.present()
	if c == nil || len(s.handles) > 0 {
		return
	}
	s.idle = time.AfterFunc(idleGrace, func() {
		s.io.Lock()
		defer s.io.Unlock()
		var unused bool
		s.locked(func() { unused = len(s.handles) == 0 && c.life.Err() == nil && c.power == powered })
		if unused {
			_ = s.powerOff(c) // the next connection meets the fault and reports it
		}
	})
}
