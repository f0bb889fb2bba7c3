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
// query again, and is passed exactly the states that the platform last reported. Where calls are
// costly, it skips each listing and query whose result it already has.
type watch struct {
	*client
	wanted []*pcsc.ReaderState // the caller's entries, without the ignored ones

	names    []string           // the names of all readers
	pnpCount uint16             // the pseudo-reader's event count at that listing
	seen     []pcsc.ReaderState // the platform's states of the wanted readers that exist
	counted  []pcsc.ReaderState // the same, with event counts on any platform
	atStart  []uint16           // the event count of each wanted entry when the call began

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
		switch known, err := w.await(ctx, left); {
		case err != nil:
			return err
		case known:
			if changed, err := w.compare(); changed || err != nil {
				return err
			} else if timeout >= 0 && time.Since(start) >= timeout {
				return pcsc.ErrTimeout
			}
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
	if w.atStart == nil && w.queryWithoutListing() {
		return w.compare()
	}
	// Retry if a reader is unplugged between the listing and the query.
	for range 3 {
		if w.names, w.pnpCount, err = w.list(); err != nil {
			return false, err
		}
		if err = w.queryStates(); !errors.Is(err, pcsc.ErrUnknownReader) && !w.lib.traits().stoppedWithoutReaders(err) {
			break
		}
	}
	if err != nil {
		return false, err
	}
	return w.compare()
}

// queryWithoutListing queries the wanted readers under their names in the last listing. It reports
// whether all of them were there, and still are. The pseudo-reader never is.
func (w *watch) queryWithoutListing() bool {
	if !w.lib.traits().costlyCalls {
		return false
	}
	w.names = w.manager.lastListing()
	for _, state := range w.wanted {
		if !slices.ContainsFunc(w.names, func(name string) bool { return escape.UTF8(name) == state.Reader }) {
			return false
		}
	}
	return w.queryStates() == nil && !slices.ContainsFunc(w.seen, mayBeUnplugged)
}

func mayBeUnplugged(state pcsc.ReaderState) bool {
	return state.Event.Has(pcsc.StateUnknown | pcsc.StateUnavailable | pcsc.StateIgnore)
}

// compare fills in the caller's states from the platform's, and reports whether any has changed.
func (w *watch) compare() (changed bool, err error) {
	first := w.atStart == nil
	for i, state := range w.wanted {
		actual := pcsc.ReaderState{Event: pcsc.StateUnknown | pcsc.StateUnavailable}
		at := slices.IndexFunc(w.counted, func(s pcsc.ReaderState) bool { return s.Reader == state.Reader })
		isPnP := pcscutil.IsPnP(state.Reader)
		switch {
		case isPnP:
			actual.Event = pcsc.StateUnaware.WithCount(w.pnpCount)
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
			event = pcscutil.PnPEvent(state.Current, w.atStart[i], w.pnpCount)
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
	if err := w.nativeWait(context.Background(), w.seen, 0); err != nil && !errors.Is(err, pcsc.ErrTimeout) {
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

// await returns when something may have changed since the last query. known says that the wait
// has itself brought the readers' present states, and that no reader has come or gone.
func (w *watch) await(ctx context.Context, limit time.Duration) (known bool, err error) {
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
			return false, w.pause(ctx, poll)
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
	case errors.Is(err, pcsc.ErrTimeout):
		if !traits.noEvents {
			return true, nil
		}
	case traits.stoppedWithoutReaders(err) && len(w.names) == 0:
		return false, w.pause(ctx, poll)
	case traits.stoppedWithoutReaders(err):
		return false, pcsc.ErrServiceStopped // Windows has several codes for this, so report just one.
	case errors.Is(err, pcsc.ErrUnknownReader):
		return false, nil // The next listing will show that the reader is gone.
	case err != nil:
		return false, err
	}
	if traits.noEvents {
		for i, state := range native {
			w.manager.events.observeLate(state, w.counted[i].Event.Count())
		}
		return false, nil
	}
	return w.adoptStates(native[:len(native)-1], native[len(native)-1].Event), nil
}

// adoptStates takes over the states that ended a wait on Windows. It reports false if the readers must be
// listed again instead.
func (w *watch) adoptStates(readers []pcsc.ReaderState, pnp pcsc.State) bool {
	if pnp.Has(pcsc.StateChanged) {
		w.pnp = pcsc.StateUnaware.WithCount(pnp.Count())
		return false
	}
	if slices.ContainsFunc(readers, mayBeUnplugged) {
		return false
	}
	for i, state := range readers {
		if state.Event.Has(pcsc.StateChanged) {
			w.counted[i].Event, w.counted[i].ATR = state.Event, state.ATR
		}
	}
	return true
}

func (w *watch) nativeWait(ctx context.Context, native []pcsc.ReaderState, timeout time.Duration) error {
	wait := statusWait{client: w.client, native: native}
	return wait.run(ctx, timeout)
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
