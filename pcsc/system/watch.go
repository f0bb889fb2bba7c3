package system

import (
	"context"
	"errors"
	"slices"
	"time"

	"cardbridge/internal/pcscutil"
	"cardbridge/internal/text/escape"
	"cardbridge/pcsc"
)

const (
	// pollInterval is how often the readers are listed when the platform cannot announce a new one.
	pollInterval = 500 * time.Millisecond
	// minimumRound prevents a busy loop on a platform whose wait always returns at once.
	minimumRound = 20 * time.Millisecond
)

// watch is one GetStatusChange call on Windows or macOS. It queries the readers, and applies
// pcscd's rules to decide what has changed. The platform's own wait is used only to learn when to
// query again, and is passed exactly the states that the platform last reported.
type watch struct {
	*client
	wanted []*pcsc.ReaderState // the caller's entries, without the ignored ones

	names   []string           // the names of all readers
	seen    []pcsc.ReaderState // the platform's states of the wanted readers that exist
	counted []pcsc.ReaderState // the same, with event counts on any platform
	atStart []uint16           // the event count of each wanted entry when the call began

	pnp      pcsc.State // the state of the platform's pseudo-reader
	pnpNames []string   // the readers that were listed when pnp was set
}

func (c *client) watch(ctx context.Context, states []pcsc.ReaderState, timeout time.Duration) error {
	w := &watch{client: c}
	for i := range states {
		if state := &states[i]; state.Current.Has(pcsc.StateIgnore) {
			state.Event, state.ATR = pcsc.StateIgnore, nil
		} else {
			w.wanted = append(w.wanted, state)
		}
	}
	if len(w.wanted) == 0 {
		return nil
	}
	err := w.run(ctx, timeout)
	if errors.Is(err, pcsc.ErrInvalidHandle) && c.isReleased() {
		return pcsc.ErrCancelled // The context was released between two native calls.
	}
	return err
}

func (w *watch) run(ctx context.Context, timeout time.Duration) error {
	for start, round := time.Now(), 0; ; round++ {
		began := time.Now()
		if changed, err := w.refresh(); changed || err != nil {
			return err
		}
		left := pcsc.Infinite
		if timeout >= 0 {
			if left = timeout - time.Since(start); left <= 0 {
				return pcsc.ErrTimeout
			}
		}
		if err := w.await(ctx, left); err != nil {
			return err
		}
		if round > 0 {
			if err := w.pause(ctx, minimumRound-time.Since(began)); err != nil {
				return err
			}
		}
	}
}

// refresh fills in the caller's states and reports whether any has changed.
func (w *watch) refresh() (changed bool, err error) {
	var pnpCount uint16
	// Retry if a reader is unplugged between the listing and the query.
	for range 3 {
		if w.names, pnpCount, err = w.list(); err != nil {
			return false, err
		}
		if err = w.queryStates(); !errors.Is(err, pcsc.ErrUnknownReader) && !w.lib.traits().stoppedWithoutReaders(err) {
			break
		}
	}
	if err != nil {
		return false, err
	}
	first := w.atStart == nil
	for i, state := range w.wanted {
		actual := pcsc.ReaderState{Event: pcsc.StateUnknown | pcsc.StateUnavailable}
		at := slices.IndexFunc(w.counted, func(s pcsc.ReaderState) bool { return s.Reader == state.Reader })
		isPnP := pcscutil.IsPnP(state.Reader)
		switch {
		case isPnP:
			actual.Event = pcsc.StateUnaware.WithCount(pnpCount)
		case at >= 0 && !w.counted[at].Event.Has(pcsc.StateUnknown):
			actual = w.counted[at]
		case first:
			return false, pcsc.ErrUnknownReader
		}
		if first {
			w.atStart = append(w.atStart, actual.Event.Count())
		}
		event := actual.Event &^ pcsc.StateChanged
		if event.Has(pcsc.StateExclusive) {
			event &^= pcsc.StateInUse // Windows sets both
		}
		if isPnP {
			event = pcscutil.PnPEvent(state.Current, w.atStart[i], pnpCount)
		} else if pcscutil.Differs(state.Current, event) || event.Count() != w.atStart[i] {
			event |= pcsc.StateChanged
		}
		if state.Event, state.ATR = event, nil; event.Has(pcsc.StatePresent) {
			state.ATR = slices.Clone(actual.ATR)
		}
		changed = changed || event.Has(pcsc.StateChanged)
	}
	return changed, nil
}

// queryStates gets the state of each wanted reader that is listed.
func (w *watch) queryStates() error {
	w.seen, w.counted = nil, nil
	for _, name := range w.names {
		listed := escape.UTF8(name)
		if slices.ContainsFunc(w.wanted, func(state *pcsc.ReaderState) bool { return state.Reader == listed }) {
			w.seen = append(w.seen, pcsc.ReaderState{Reader: name})
		}
	}
	if len(w.seen) == 0 {
		return nil
	}
	events, counting := &w.manager.events, w.lib.traits().noEvents
	if counting {
		events.queryMu.Lock()
		defer events.queryMu.Unlock()
	}
	if err := w.nativeWait(context.Background(), w.seen, 0); err != nil {
		return err
	}
	for _, state := range w.seen {
		if counting {
			events.observe(&state)
		}
		state.Reader = escape.UTF8(state.Reader)
		w.counted = append(w.counted, state)
	}
	return nil
}

// await returns when something may have changed since the last query.
func (w *watch) await(ctx context.Context, limit time.Duration) error {
	traits, poll := w.lib.traits(), pollInterval
	if limit >= 0 {
		poll = min(poll, limit)
	}
	var native []pcsc.ReaderState
	for _, state := range w.seen {
		native = append(native, pcsc.ReaderState{Reader: state.Reader, Current: state.Event &^ pcsc.StateChanged})
	}
	if traits.noEvents {
		if len(native) == 0 {
			return w.pause(ctx, poll)
		}
		limit = poll
	} else {
		// Windows returns at once unless the high word equals its number of readers. If it has
		// reported a different number for the same list of readers, pass that number back.
		if !slices.Equal(w.names, w.pnpNames) {
			w.pnpNames, w.pnp = w.names, pcsc.StateUnaware.WithCount(uint16(len(w.names)))
		}
		native = append(native, pcsc.ReaderState{Reader: pcsc.PnPNotification, Current: w.pnp})
	}
	switch err := w.nativeWait(ctx, native, limit); {
	case traits.stoppedWithoutReaders(err) && len(w.names) == 0:
		return w.pause(ctx, poll)
	case traits.stoppedWithoutReaders(err):
		return pcsc.ErrServiceStopped // Windows has several codes for this, so report just one.
	case errors.Is(err, pcsc.ErrUnknownReader):
		return nil // The next listing will show that the reader is gone.
	case err != nil:
		return err
	}
	if traits.noEvents {
		for i, state := range native {
			w.manager.events.observeLate(state, w.counted[i].Event.Count())
		}
	} else if event := native[len(native)-1].Event; event.Has(pcsc.StateChanged) {
		w.pnp = pcsc.StateUnaware.WithCount(event.Count())
	}
	return nil
}

// nativeWait calls the platform's GetStatusChange, and does not treat a timeout as an error.
func (w *watch) nativeWait(ctx context.Context, native []pcsc.ReaderState, timeout time.Duration) error {
	wait := statusWait{client: w.client, native: native}
	if err := wait.run(ctx, timeout); !errors.Is(err, pcsc.ErrTimeout) {
		return err
	}
	return nil
}

func (w *watch) pause(ctx context.Context, duration time.Duration) error {
	select {
	case <-time.After(duration):
		return nil
	case <-ctx.Done():
	case <-w.released:
	}
	return pcsc.ErrCancelled
}
