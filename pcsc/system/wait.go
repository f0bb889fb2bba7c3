package system

import (
	"context"
	"errors"
	"slices"
	"time"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

const (
	// A cancel that arrives just as a wait starts is lost, so it is repeated.
	cancelInterval = 2 * time.Millisecond
	// libpcsclite misses a reader that arrives between our listing and the start of its wait, so
	// the readers are listed once more after this delay.
	relistDelay = 100 * time.Millisecond
)

var errReadersChanged = errors.New("the readers changed")

func (c *client) GetStatusChange(ctx context.Context, states []pcsc.ReaderState, timeout time.Duration) (err error) {
	if c.isReleased() {
		return pcsc.ErrInvalidHandle
	}
	if c.lib.traits().ownWaits {
		return c.watch(ctx, states, timeout)
	}
	w := statusWait{client: c}
	if err := w.prepare(states); err != nil || len(w.native) == 0 {
		return err
	}
	// Even without the pseudo-reader, a listing must precede a wait that blocks. See run.
	if len(w.pnp) > 0 || timeout != 0 {
		if _, w.atStart, err = c.list(); err != nil {
			return err
		}
	}
	if w.pnpChanged(w.atStart) {
		timeout = 0
	}
	if err = w.run(ctx, timeout); errors.Is(err, errReadersChanged) {
		err = w.run(ctx, 0)
	}
	if err != nil && !errors.Is(err, pcsc.ErrTimeout) {
		return err
	}
	for i, target := range w.targets {
		target.Event, target.ATR = w.native[i].Event, w.native[i].ATR
		if target.Event.Has(pcsc.StateUnknown) {
			target.ATR = nil // The library leaves the old ATR in place.
		}
	}
	if len(w.pnp) == 0 {
		return err
	}
	_, now, listErr := c.list()
	if listErr != nil {
		return listErr
	}
	for _, state := range w.pnp {
		// The library also sees a reader that came and went between two listings.
		state.Event = state.Event&pcsc.StateChanged | pcscutil.PnPEvent(state.Current, w.atStart, now)
	}
	if w.pnpChanged(now) {
		return nil
	}
	return err
}

// statusWait is one GetStatusChange.
type statusWait struct {
	client  *client
	native  []pcsc.ReaderState  // the entries that are passed to the library
	targets []*pcsc.ReaderState // the caller's entry for each of those
	pnp     []*pcsc.ReaderState // the caller's entries for the pseudo-reader
	atStart uint16
}

func (w *statusWait) prepare(states []pcsc.ReaderState) (err error) {
	for i := range states {
		state := &states[i]
		native := pcsc.ReaderState{Reader: pcsc.PnPNotification}
		switch {
		case state.Current.Has(pcsc.StateIgnore):
			// libpcsclite does not set the event state of an ignored entry.
			state.Event, state.ATR = pcsc.StateIgnore, nil
			continue
		case pcscutil.IsPnP(state.Reader):
			w.pnp = append(w.pnp, state)
		default:
			native.Current = state.Current
			if native.Reader, err = w.client.nativeName(state.Reader); err != nil {
				return err
			}
		}
		w.native, w.targets = append(w.native, native), append(w.targets, state)
	}
	return nil
}

func (w *statusWait) pnpChanged(now uint16) bool {
	return slices.ContainsFunc(w.pnp, func(state *pcsc.ReaderState) bool {
		return pcscutil.PnPEvent(state.Current, w.atStart, now).Has(pcsc.StateChanged)
	})
}

// run makes the native call. Even when it is cancelled, it returns only after the library has, so
// that no thread is left waiting.
//
// A wait that blocks is never repeated on a new context, because the caller must hear that the
// service stopped meanwhile. The caller therefore makes a query first, which replaces stale spares.
func (w *statusWait) run(ctx context.Context, timeout time.Duration) (err error) {
	c := w.client
	if timeout == 0 {
		return c.query(func(native contextHandle) error { return c.lib.getStatusChange(native, w.native, 0) })
	}
	native, err := c.manager.pool.borrow(c.lib)
	if err != nil {
		return err
	}
	var reason error
	defer func() {
		if reason != nil && c.lib.traits().costlyCalls {
			// Windows does not document whether a cancel that finds no wait ends the next one.
			c.lib.release(native)
		} else {
			c.giveBack(native, err)
		}
	}()
	done := make(chan error, 1)
	go func() { done <- c.lib.getStatusChange(native, w.native, timeout) }()
	var relist <-chan time.Time
	if len(w.pnp) > 0 {
		relist = time.After(relistDelay)
	}
	for reason == nil {
		select {
		case err := <-done:
			return err
		case <-ctx.Done():
			reason = pcsc.ErrCancelled
		case <-c.released:
			reason = pcsc.ErrCancelled
		case <-relist:
			if _, now, err := c.list(); err == nil && now != w.atStart {
				reason = errReadersChanged
			}
		}
	}
	for {
		c.lib.cancel(native)
		select {
		case err := <-done:
			if errors.Is(err, pcsc.ErrCancelled) {
				return reason
			}
			return err
		case <-time.After(cancelInterval):
		}
	}
}
