package sim

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"cardbridge/pcsc"
	"cardbridge/sim/internal/coupler"
)

const (
	// The feature request of PC/SC Part 10, as pcsc-lite and Windows encode it.
	controlFeatures        = 0x42000000 + 3400
	controlFeaturesWindows = 0x00310000 + 4*3400

	attrVendorName = 0x00010100
	// attrScratch is a vendor-defined tag that keeps whatever is written to it.
	attrScratch = 0x0007A000
)

// slot is the driver.Slot of a Reader.
type slot struct {
	name, vendor string
	onlyT1       bool
	commandLock  chan struct{} // held during a command, and shared by the slots of one reader
	card         atomic.Pointer[Card]
	interceptor  *interceptor
	// pull removes the card. It does nothing if ctx has ended, which means that the card is already
	// gone.
	pull func(ctx context.Context)

	// mu allows one call at a time. The resource manager does that too, but after a replug the
	// calls of the old and the new attachment can overlap.
	mu      sync.Mutex
	scratch []byte
}

// withCard runs do on the card that ctx belongs to. It loads the card before it checks ctx. The
// next card is stored only after the removal that ends ctx, so do never gets the wrong card.
func (s *slot) withCard(ctx context.Context, do func(Card) ([]byte, error)) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	card := s.card.Load()
	if card == nil || ctx.Err() != nil {
		return nil, pcsc.ErrRemovedCard
	}
	return do(*card)
}

func (s *slot) Reset(ctx context.Context) ([]byte, error) { return s.withCard(ctx, s.reset) }

func (s *slot) reset(card Card) ([]byte, error) {
	if s.interceptor.isMute() {
		return nil, nil
	}
	return card.Reset(), nil
}

func (s *slot) PowerOn(ctx context.Context) ([]byte, error) {
	return s.withCard(ctx, func(card Card) ([]byte, error) {
		if link, ok := card.(*coupler.Link); ok {
			link.Activate()
		}
		return s.reset(card)
	})
}

// PowerOff has nothing to do: the card is reset before its next command.
func (s *slot) PowerOff(context.Context) error { return nil }

func (s *slot) SetProtocol(_ context.Context, protocol pcsc.Protocol) error {
	if s.onlyT1 && protocol != pcsc.ProtocolT1 {
		return pcsc.ErrProtoMismatch
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if card := s.card.Load(); card != nil {
		if recorded, ok := (*card).(replay); ok && recorded.Protocol()&^protocol != 0 {
			return pcsc.ErrProtoMismatch
		}
	}
	return nil
}

// Transmit handles every APDU for a simulated reader, whether the reader or its card answers.
func (s *slot) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	select {
	case s.commandLock <- struct{}{}:
		defer func() { <-s.commandLock }()
	case <-ctx.Done():
		return nil, pcsc.ErrRemovedCard
	}
	var leaves bool
	response, err := s.withCard(ctx, func(card Card) ([]byte, error) {
		response, err := s.interceptor.transmit(ctx, card, command)
		leaves = errors.Is(err, pcsc.ErrRemovedCard) && ctx.Err() == nil
		return response, err
	})
	if leaves {
		s.awaitPull(ctx)
	}
	return response, err
}

// awaitPull removes the card, and returns once it is gone. The removal runs in the background,
// because an insertion may hold the reader's lock while it waits for this command.
func (s *slot) awaitPull(ctx context.Context) {
	pulled := make(chan struct{})
	go func() {
		defer close(pulled)
		s.pull(ctx)
	}()
	select {
	case <-pulled:
	case <-ctx.Done():
	}
}

// Control lists no features: the reader has no PIN pad.
func (s *slot) Control(_ context.Context, code uint32, _ []byte) ([]byte, error) {
	if code != controlFeatures && code != controlFeaturesWindows {
		return nil, pcsc.ErrUnsupportedFeature
	}
	return []byte{}, nil
}

func (s *slot) GetAttribute(_ context.Context, tag uint32) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch tag {
	case attrVendorName:
		return []byte(s.vendor + "\x00"), nil
	case attrScratch:
		return slices.Clone(s.scratch), nil
	}
	return nil, pcsc.ErrUnsupportedFeature
}

func (s *slot) SetAttribute(_ context.Context, tag uint32, value []byte) error {
	if tag != attrScratch {
		return pcsc.ErrUnsupportedFeature
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.scratch = slices.Clone(value)
	return nil
}
