package rm

import (
	"context"
	"time"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
	"cardbridge/rm/db"
)

// watchers is the set of status waits on one slot or on the pseudo-reader. Each has its own set, so
// that an event wakes only the waits that concern it. The owner's lock guards the set.
type watchers map[chan struct{}]struct{}

func (w watchers) wake() {
	for watcher := range w {
		select {
		case watcher <- struct{}{}:
		default:
		}
	}
}

// watch is one entry of a status wait.
type watch struct {
	state   *pcsc.ReaderState
	slot    *slot  // nil for the pseudo-reader
	atStart uint16 // its event count when the wait began
}

// GetStatusChange waits for a change in any of the readers.
func (c *Context) GetStatusChange(ctx context.Context, states []pcsc.ReaderState, timeout time.Duration) error {
	if err := c.check(); err != nil {
		return err
	}
	wake := make(chan struct{}, 1)
	watches, err := c.manager.watch(states, c.resources(), wake)
	defer c.manager.unwatch(watches, wake)
	if err != nil || len(watches) == 0 {
		return err
	}
	var expired <-chan time.Time
	if timeout >= 0 {
		timer := time.NewTimer(timeout)
		defer timer.Stop()
		expired = timer.C
	}
	for !c.manager.refresh(watches) {
		select {
		case <-wake:
		case <-expired:
			return pcsc.ErrTimeout
		case <-ctx.Done():
			return pcsc.ErrCancelled
		case <-c.released:
			return pcsc.ErrCancelled
		case <-c.manager.life.Done():
		}
		if c.manager.life.Err() != nil {
			return pcsc.ErrNoService
		}
	}
	return nil
}

func (m *Manager) watch(states []pcsc.ReaderState, resources db.Resources, wake chan struct{}) (watches []watch, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for i := range states {
		state := &states[i]
		switch s := m.find(state.Reader, resources); {
		case state.Current.Has(pcsc.StateIgnore):
			state.Event, state.ATR = pcsc.StateIgnore, nil
		case pcscutil.IsPnP(state.Reader):
			m.watchers[wake] = struct{}{}
			watches = append(watches, watch{state, nil, m.pnpCount})
		case s == nil:
			return watches, pcsc.ErrUnknownReader
		default:
			if state.Device = ""; s.name != state.Reader {
				state.Device = s.name
			}
			s.locked(func() {
				s.watchers[wake] = struct{}{}
				watches = append(watches, watch{state, s, s.events})
			})
		}
	}
	return watches, nil
}

func (m *Manager) unwatch(watches []watch, wake chan struct{}) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.watchers, wake)
	for _, w := range watches {
		if w.slot != nil {
			w.slot.locked(func() { delete(w.slot.watchers, wake) })
		}
	}
}

// refresh fills in the states and reports whether any has changed.
func (m *Manager) refresh(watches []watch) (changed bool) {
	for _, w := range watches {
		if w.slot == nil {
			m.mu.Lock()
			w.state.Event, w.state.ATR = pcscutil.PnPEvent(w.state.Current, w.atStart, m.pnpCount), nil
			m.mu.Unlock()
		} else {
			actual, atr := w.slot.state()
			// Swapping cards can leave the flags unchanged, so compare the event count too.
			if pcscutil.Differs(w.state.Current, actual) || actual.Count() != w.atStart {
				actual |= pcsc.StateChanged
			}
			w.state.Event, w.state.ATR = actual, atr
		}
		changed = changed || w.state.Event.Has(pcsc.StateChanged)
	}
	return changed
}
