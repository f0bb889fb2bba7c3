package host

import (
	"context"
	"errors"

	"cardbridge/pcsc"
)

// stay is one card's time in a reader, which is how long a one-time grant lasts.
// In an empty reader it is the next card's.
type stay struct {
	count uint16 // the reader's event count while that card is in
	stop  context.CancelFunc
}

func stayCount(state pcsc.State) uint16 {
	if state.Has(pcsc.StateEmpty) {
		return state.Count() + 1
	}
	return state.Count()
}

// look fails for a reader that is not listed. It also ends a stay that is over,
// so that a connection never gets ahead of the watcher.
func (h *Host) look(ctx context.Context, c pcsc.Context, reader string) (pcsc.ReaderState, error) {
	h.mu.Lock()
	current := h.stays[reader]
	h.mu.Unlock()
	states := []pcsc.ReaderState{{Reader: reader}}
	err := c.GetStatusChange(ctx, states, 0)
	if errors.Is(err, pcsc.ErrTimeout) { // only the pseudo-reader has nothing to say
		err = pcsc.ErrUnknownReader
	}
	if current != nil && err == nil && stayCount(states[0].Event) != current.count {
		h.endStay(reader, current)
	}
	return states[0], err
}

// watchStay makes sure that one-time grants for reader end with its present card.
func (h *Host) watchStay(ctx context.Context, reader string) (err error) {
	defer func() {
		if err != nil { // a grant that nobody watches would never end
			h.config.Authority.CardLeft(reader)
		}
	}()
	c, err := h.config.Backend.EstablishContext(ctx)
	if err != nil {
		return err
	}
	state, err := h.look(ctx, c, reader)
	h.mu.Lock()
	defer h.mu.Unlock()
	if err != nil || h.stays[reader] != nil {
		_ = c.Release()
		return err
	}
	life, stop := context.WithCancel(context.Background())
	s := &stay{stayCount(state.Event), stop}
	h.stays[reader] = s
	go func() {
		defer func() { _ = c.Release() }()
		defer h.endStay(reader, s)
		for states := []pcsc.ReaderState{state}; stayCount(states[0].Event) == s.count; {
			hadCard := states[0].Event.Has(pcsc.StatePresent)
			states[0].Current = states[0].Event &^ (pcsc.StateChanged | pcsc.StateInUse | pcsc.StateExclusive)
			err := c.GetStatusChange(life, states, pcsc.Infinite)
			if now := states[0].Event; err != nil || now.Has(pcsc.StateUnknown|pcsc.StateUnavailable) || hadCard && now.Has(pcsc.StateEmpty) {
				return
			}
		}
	}()
	return nil
}

func (h *Host) endStay(reader string, s *stay) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.stays[reader] == s {
		s.stop()
		delete(h.stays, reader)
		h.config.Authority.CardLeft(reader)
	}
}

// countPage stops the watchers when the last page with consent has gone, and its one-time
// grants with it. A watcher holds a context, which would keep USB readers claimed.
func (h *Host) countPage(change int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.pages += change; h.pages == 0 {
		for _, s := range h.stays {
			s.stop()
		}
		clear(h.stays)
	}
}
