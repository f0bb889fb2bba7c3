package host

import (
	"context"
	"errors"

	"cardbridge/internal/card/readerinfo"
	"cardbridge/pcsc"
)

// cardWatch waits for the card in one reader to be removed, and then ends the one-time grants
// for that reader. If the reader is empty, it watches the next card to be inserted.
type cardWatch struct {
	count uint16 // the reader's event count while that card is inserted
	stop  context.CancelFunc
}

// insertionCount returns the event count that the reader has with its present card or, if it
// is empty, will have with the next one.
func insertionCount(state pcsc.State) uint16 {
	if state.Has(pcsc.StateEmpty) {
		return state.Count() + 1
	}
	return state.Count()
}

// queryReader returns a reader's current state, and fails if there is no such reader. If the
// watched card has been removed, it ends the watch at once, so that a connection cannot use
// the next card before the watch's goroutine has noticed.
func (h *Host) queryReader(ctx context.Context, c pcsc.Context, reader string) (pcsc.ReaderState, error) {
	h.mu.Lock()
	current := h.cardWatches[reader]
	h.mu.Unlock()
	states := []pcsc.ReaderState{{Reader: reader}}
	err := c.GetStatusChange(ctx, states, 0)
	if errors.Is(err, pcsc.ErrTimeout) { // only the plug-and-play pseudo-reader times out
		err = pcsc.ErrUnknownReader
	}
	if current != nil && err == nil && insertionCount(states[0].Event) != current.count {
		h.endCardWatch(reader, current)
	}
	if err == nil {
		h.noteContactCard(reader, states[0])
	}
	return states[0], err
}

// watchCard makes sure that the one-time grants for reader end when its present card is
// removed.
func (h *Host) watchCard(ctx context.Context, reader string) (err error) {
	if !h.config.Authority.NeedsCardWatch(reader) {
		return nil
	}
	defer func() {
		if err != nil { // without a watch the grants would never end, so end them now
			h.config.Authority.ReaderLeft(reader)
		}
	}()
	if err := h.watchReader(ctx, reader); err != nil {
		return err
	}
	c, err := h.backend.EstablishContext(ctx)
	if err != nil {
		return err
	}
	state, err := h.queryReader(ctx, c, reader)
	h.mu.Lock()
	defer h.mu.Unlock()
	if err != nil || h.cardWatches[reader] != nil {
		_ = c.Release()
		return err
	}
	life, stop := context.WithCancel(context.Background())
	s := &cardWatch{insertionCount(state.Event), stop}
	h.cardWatches[reader] = s
	go h.dropWhenUnneeded(life, reader, s)
	go func() {
		defer func() { _ = c.Release() }()
		defer h.endCardWatch(reader, s)
		for states := []pcsc.ReaderState{state}; insertionCount(states[0].Event) == s.count; {
			h.noteContactCard(reader, states[0])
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

func (h *Host) endCardWatch(reader string, s *cardWatch) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.cardWatches[reader] == s {
		s.stop()
		delete(h.cardWatches, reader)
		h.config.Authority.CardLeft(reader)
	}
}

// dropWhenUnneeded stops a watch once no grant depends on it. A watch holds a context, which
// would keep USB readers claimed.
func (h *Host) dropWhenUnneeded(life context.Context, reader string, watch *cardWatch) {
	for life.Err() == nil {
		changed := h.config.Authority.Changed()
		h.mu.Lock()
		if h.cardWatches[reader] == watch && !h.config.Authority.NeedsCardWatch(reader) {
			watch.stop()
			delete(h.cardWatches, reader)
		}
		h.mu.Unlock()
		select {
		case <-changed:
		case <-life.Done():
		}
	}
}

// noteContactCard ends what was granted for contactless cards, if the reader holds another kind.
func (h *Host) noteContactCard(reader string, state pcsc.ReaderState) {
	if len(state.ATR) > 0 && !readerinfo.IsContactless(state.ATR) {
		h.config.Authority.ContactCardSeen(reader)
	}
}
