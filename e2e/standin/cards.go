package standin

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"cardbridge/pcsc"
)

// idleLimit is how long Windows lets a transaction go without a call.
const idleLimit = 5 * time.Second

type connection struct {
	pcsc.Card
	session *session
	reader  string
	// poweredOff is set from another connection's power-off until this one reconnects.
	poweredOff atomic.Bool
	busy       chan struct{} // holds a value during a call, and guards the rest

	mode      pcsc.ShareMode
	preferred pcsc.Protocol
	holding   bool
	ownReset  bool
	idle      *time.Timer
}

// Connect is SCardConnect. It takes a reader's name in any case.
func (s *Service) Connect(h uint32, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (uint32, pcsc.Protocol, error) {
	c, err := s.session(h)
	if err != nil {
		return 0, 0, err
	}
	readers, _ := s.manager.Readers()
	if at := s.find(readers, reader); at >= 0 {
		reader = readers[at].Reader
	}
	card, active, err := c.Connect(c.life, reader, mode, preferred)
	if err != nil {
		return 0, 0, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.last++
	s.cards[s.last] = &connection{Card: card, session: c, reader: reader, busy: make(chan struct{}, 1), mode: mode, preferred: preferred}
	return s.last, active, nil
}

func (s *Service) onCard(h uint32, do func(context.Context, *connection) error) error {
	s.mu.Lock()
	s.calls++
	c := s.cards[h]
	s.mu.Unlock()
	if c == nil {
		return pcsc.ErrInvalidHandle
	}
	c.busy <- struct{}{}
	defer func() { <-c.busy }()
	if c.idle != nil {
		c.idle.Stop()
	}
	if c.session.life.Err() != nil {
		return pcsc.ErrServiceStopped
	}
	err := do(c.session.life, c)
	if c.ownReset && errors.Is(err, pcsc.ErrResetCard) {
		c.ownReset = false
		_, _ = c.Reconnect(c.session.life, c.mode, c.preferred, pcsc.LeaveCard)
		err = do(c.session.life, c)
	}
	if s.system == Windows && c.holding {
		c.idle = time.AfterFunc(idleLimit, func() {
			c.busy <- struct{}{}
			defer func() { <-c.busy }()
			c.holding = false
			_ = c.EndTransaction(c.session.life, pcsc.ResetCard)
		})
	}
	if s.system == MacOS && errors.Is(err, pcsc.ErrRemovedCard) && s.hasCard() {
		return pcsc.ErrResetCard
	}
	if s.system == MacOS && errors.Is(err, pcsc.ErrResetCard) && c.poweredOff.Load() {
		return pcsc.ErrUnpoweredCard
	}
	return err
}

// noteDisposition tells the reader's other connections that c is about to power the card off.
func (s *Service) noteDisposition(c *connection, disposition pcsc.Disposition) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, other := range s.cards {
		if disposition == pcsc.UnpowerCard && other != c && other.reader == c.reader {
			other.poweredOff.Store(true)
		}
	}
}

func (s *Service) hasCard() bool {
	readers, _ := s.manager.Readers()
	return len(readers) > 0 && readers[0].Flags.Has(pcsc.StatePresent)
}

func (s *Service) hasPower(reader string) bool {
	readers, _ := s.manager.Readers()
	at := s.find(readers, reader)
	return at < 0 || !readers[at].Flags.Has(pcsc.StateUnpowered)
}

// alone makes a call wait until no other client has a transaction. Our manager would not wait.
func (s *Service) alone(h uint32, do func(context.Context, *connection) error) error {
	return s.onCard(h, func(ctx context.Context, c *connection) error {
		if !c.holding && c.BeginTransaction(ctx) == nil {
			defer func() { _ = c.EndTransaction(ctx, pcsc.LeaveCard) }()
		}
		return do(ctx, c)
	})
}

// Reconnect is SCardReconnect. It ends a transaction.
func (s *Service) Reconnect(h uint32, mode pcsc.ShareMode, preferred pcsc.Protocol, initialization pcsc.Disposition) (active pcsc.Protocol, err error) {
	err = s.onCard(h, func(ctx context.Context, c *connection) (err error) {
		if s.system == MacOS && initialization == pcsc.LeaveCard && c.poweredOff.Load() && !s.hasPower(c.reader) {
			return pcsc.ErrUnpoweredCard
		}
		if active, err = c.Reconnect(ctx, mode, preferred, initialization); err == nil {
			c.mode, c.preferred, c.ownReset = mode, preferred, false
			c.poweredOff.Store(false)
		}
		if c.holding {
			c.holding = false
			_ = c.EndTransaction(ctx, pcsc.LeaveCard)
		}
		return err
	})
	return active, err
}

// Disconnect is SCardDisconnect.
func (s *Service) Disconnect(h uint32, disposition pcsc.Disposition) error {
	err := s.alone(h, func(ctx context.Context, c *connection) error {
		c.holding = false
		s.noteDisposition(c, disposition)
		return c.Disconnect(ctx, disposition)
	})
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.cards, h)
	return err
}

// Begin is SCardBeginTransaction.
func (s *Service) Begin(h uint32) error {
	return s.onCard(h, func(ctx context.Context, c *connection) error {
		if c.holding {
			return pcsc.ErrInternal
		}
		err := c.BeginTransaction(ctx)
		c.holding = err == nil
		return err
	})
}

// End is SCardEndTransaction. A reset that the caller asks for is not reported to it
// later, and a request to eject the card is ignored.
func (s *Service) End(h uint32, disposition pcsc.Disposition) error {
	return s.onCard(h, func(ctx context.Context, c *connection) error {
		switch {
		case !c.holding:
			return pcsc.ErrNotTransacted
		case disposition == pcsc.EjectCard:
			return pcsc.ErrUnsupportedFeature
		}
		c.holding = false
		s.noteDisposition(c, disposition)
		err := c.EndTransaction(ctx, disposition)
		c.ownReset = err == nil && disposition != pcsc.LeaveCard
		return err
	})
}

// Status is SCardStatus.
func (s *Service) Status(h uint32) (status pcsc.Status, err error) {
	err = s.onCard(h, func(ctx context.Context, c *connection) (err error) {
		status, err = c.Status(ctx)
		return err
	})
	return status, err
}

// Transmit is SCardTransmit.
func (s *Service) Transmit(h uint32, protocol pcsc.Protocol, command []byte) (response []byte, err error) {
	err = s.onCard(h, func(ctx context.Context, c *connection) (err error) {
		response, err = c.Transmit(ctx, protocol, command)
		return err
	})
	return response, err
}

// Control is SCardControl. It knows only the system's own encoding.
func (s *Service) Control(h, code uint32, data []byte) (answer []byte, err error) {
	err = s.alone(h, func(ctx context.Context, c *connection) (err error) {
		if forWindows := code>>16 == 0x31; forWindows != (s.system == Windows) {
			return pcsc.ErrUnsupportedFeature
		}
		answer, err = c.Control(ctx, code, data)
		return err
	})
	return answer, err
}

// GetAttribute is SCardGetAttrib.
func (s *Service) GetAttribute(h, tag uint32) (value []byte, err error) {
	err = s.alone(h, func(ctx context.Context, c *connection) (err error) {
		value, err = c.GetAttribute(ctx, tag)
		return err
	})
	return value, err
}

// SetAttribute is SCardSetAttrib.
func (s *Service) SetAttribute(h, tag uint32, value []byte) error {
	return s.alone(h, func(ctx context.Context, c *connection) error { return c.SetAttribute(ctx, tag, value) })
}
