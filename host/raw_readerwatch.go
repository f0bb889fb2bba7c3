package host

import (
	"context"

	"cardbridge/pcsc"
)

// readerWatch waits for a reader to be unplugged, and then ends its grants for any card.
type readerWatch struct{ stop context.CancelFunc }

// watchReader makes sure that the reader's grants for any card end when it is unplugged.
func (h *Host) watchReader(ctx context.Context, reader string) error {
	if !h.config.Authority.NeedsReaderWatch(reader) {
		return nil
	}
	c, err := h.backend.EstablishContext(ctx)
	if err != nil {
		return err
	}
	state, err := h.queryReader(ctx, c, reader)
	h.mu.Lock()
	defer h.mu.Unlock()
	if err != nil || h.readerWatches[reader] != nil {
		_ = c.Release()
		return err
	}
	life, stop := context.WithCancel(context.Background())
	watch := &readerWatch{stop}
	h.readerWatches[reader] = watch
	go h.dropUnneededReaderWatch(life, reader, watch)
	go func() {
		defer func() { _ = c.Release() }()
		awaitUnplugging(life, c, state)
		h.mu.Lock()
		defer h.mu.Unlock()
		if h.dropReaderWatch(reader, watch) {
			h.config.Authority.ReaderLeft(reader)
		}
	}()
	return nil
}

// awaitUnplugging returns when the reader has gone, or can no longer be watched.
func awaitUnplugging(ctx context.Context, c pcsc.Context, state pcsc.ReaderState) {
	for states := []pcsc.ReaderState{state}; ; {
		before := states[0].Event
		states[0].Current = before &^ (pcsc.StateChanged | pcsc.StateInUse | pcsc.StateExclusive)
		err := c.GetStatusChange(ctx, states, pcsc.Infinite)
		now := states[0].Event
		// A count that has started again shows a reader that came back before this looked.
		restarted := int16(now.Count()-before.Count()) < 0
		if err != nil || now.Has(pcsc.StateUnknown|pcsc.StateUnavailable) || restarted {
			return
		}
	}
}

// dropReaderWatch stops a watch, and reports whether it was still running. The caller must hold mu.
func (h *Host) dropReaderWatch(reader string, watch *readerWatch) bool {
	if h.readerWatches[reader] != watch {
		return false
	}
	watch.stop()
	delete(h.readerWatches, reader)
	return true
}

// dropUnneededReaderWatch stops a watch once no grant depends on it, as [Host.dropWhenUnneeded] does.
func (h *Host) dropUnneededReaderWatch(life context.Context, reader string, watch *readerWatch) {
	for life.Err() == nil {
		changed := h.config.Authority.Changed()
		h.mu.Lock()
		if !h.config.Authority.NeedsReaderWatch(reader) {
			h.dropReaderWatch(reader, watch)
		}
		h.mu.Unlock()
		select {
		case <-changed:
		case <-life.Done():
		}
	}
}
