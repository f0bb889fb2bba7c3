package vpcd

import (
	"context"
	"fmt"
	"math"
	"net"
	"sync/atomic"

	"cardbridge/pcsc"
	"cardbridge/rm/driver"
)

// The reader's one-byte messages. Only getATR is answered.
const (
	powerOff = 0
	powerOn  = 1
	reset    = 2
	getATR   = 4
)

// slot is a driver.Slot whose card is at the far end of a link.
type slot struct {
	port driver.Port
	link atomic.Pointer[link]
}

// serveCard presents conn as the slot's card until either side closes it.
func (s *slot) serveCard(life context.Context, conn net.Conn) {
	l := newLink(conn, func() { s.port.Report(driver.CardRemoved) })
	defer context.AfterFunc(life, l.hangUp)()
	s.link.Store(l)
	s.port.Report(driver.CardInserted)
	<-l.gone
	// Report the removal again, in case the card left before its insertion was reported.
	s.port.Report(driver.CardRemoved)
}

// current returns the link to the card that ctx belongs to. It loads the link before it checks ctx.
// A newer link is stored only after the removal that ends ctx, so a command never reaches the next
// card.
func (s *slot) current(ctx context.Context) (*link, error) {
	l := s.link.Load()
	if l == nil || ctx.Err() != nil {
		return nil, pcsc.ErrRemovedCard
	}
	return l, nil
}

func (s *slot) start(ctx context.Context, how byte) ([]byte, error) {
	l, err := s.current(ctx)
	if err != nil {
		return nil, err
	}
	if err := l.send([]byte{how}); err != nil {
		return nil, err
	}
	return l.exchange(ctx, []byte{getATR}, atrTimeout)
}

func (s *slot) PowerOn(ctx context.Context) ([]byte, error) { return s.start(ctx, powerOn) }
func (s *slot) Reset(ctx context.Context) ([]byte, error)   { return s.start(ctx, reset) }

func (s *slot) PowerOff(ctx context.Context) error {
	l, err := s.current(ctx)
	if err != nil {
		return err
	}
	return l.send([]byte{powerOff})
}

func (s *slot) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	// A single byte would be taken for one of the reader's own messages.
	if len(command) < 2 || len(command) > math.MaxUint16 {
		return nil, fmt.Errorf("vpcd carries commands of 2 to 65,535 bytes, not %d: %w", len(command), pcsc.ErrInvalidParameter)
	}
	l, err := s.current(ctx)
	if err != nil {
		return nil, err
	}
	return l.exchange(ctx, command, commandTimeout)
}

// SetProtocol does nothing, because vpcd carries whole APDUs under either protocol.
func (s *slot) SetProtocol(context.Context, pcsc.Protocol) error { return nil }

func (s *slot) Control(context.Context, uint32, []byte) ([]byte, error) {
	return nil, pcsc.ErrUnsupportedFeature
}

func (s *slot) GetAttribute(context.Context, uint32) ([]byte, error) {
	return nil, pcsc.ErrUnsupportedFeature
}

func (s *slot) SetAttribute(context.Context, uint32, []byte) error {
	return pcsc.ErrUnsupportedFeature
}
