package auto

import (
	"context"
	"errors"
	"sync"
	"time"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

// EstablishContext returns a context that follows the source.
func (r *Readers) EstablishContext(ctx context.Context) (pcsc.Context, error) {
	return r.WithUSB(r.config.USB).EstablishContext(ctx)
}

// WithUSB returns a view that goes to usb whenever r would go to its own USB readers.
func (r *Readers) WithUSB(usb pcsc.ResourceManager) pcsc.ResourceManager { return view{r, usb} }

type view struct {
	readers *Readers
	usb     pcsc.ResourceManager
}

func (v view) EstablishContext(ctx context.Context) (pcsc.Context, error) {
	if !v.readers.UsesSystem() {
		v.readers.review(ctx) // Never claim a reader that a new pcscd is about to open.
	}
	c := &client{view: v, inner: map[bool]pcsc.Context{}}
	if err := c.retrying(ctx, func(pcsc.Context) error { return nil }); err != nil {
		return nil, err
	}
	c.told = v.readers.current.Load()
	return c, nil
}

// client is a [pcsc.Context]. It has a context of each source that it has met, and keeps both until
// it is released, so that the old source still answers for the connections that were made there.
type client struct {
	view

	mu    sync.Mutex
	inner map[bool]pcsc.Context // by choice.system; nil once released
	told  *choice               // the last choice of which the pseudo-reader has told the caller
}

// contextOf establishes a context on the source, unless there is one.
func (c *client) contextOf(ctx context.Context, now *choice) (pcsc.Context, error) {
	c.mu.Lock()
	inner, released := c.inner[now.system], c.inner == nil
	c.mu.Unlock()
	if released {
		return nil, pcsc.ErrInvalidHandle
	} else if inner != nil {
		return inner, nil
	}
	source := c.usb
	if now.system {
		source = c.readers.config.Service
	}
	inner, err := source.EstablishContext(ctx)
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	needed := c.inner != nil && c.inner[now.system] == nil
	if needed {
		c.inner[now.system] = inner
	}
	c.mu.Unlock()
	if !needed {
		_ = inner.Release()
	}
	return c.contextOf(ctx, now)
}

// retrying makes a call that can be made twice. If the source is not there, it repeats the call
// once it is known which source to use.
func (c *client) retrying(ctx context.Context, call func(pcsc.Context) error) error {
	try := func() error {
		inner, err := c.contextOf(ctx, c.readers.current.Load())
		if err != nil {
			return err
		}
		return call(inner)
	}
	if err := try(); !errors.Is(err, pcsc.ErrNoService) {
		return err
	}
	if c.readers.review(ctx); ctx.Err() != nil {
		return pcsc.ErrCancelled
	}
	return try()
}

func (c *client) ListReaders(ctx context.Context) (names []string, err error) {
	err = c.retrying(ctx, func(inner pcsc.Context) (err error) {
		names, err = inner.ListReaders(ctx)
		return err
	})
	return names, err
}

// Connect never moves on to another source, because its caller has applied the rules of this one.
func (c *client) Connect(ctx context.Context, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (pcsc.Card, pcsc.Protocol, error) {
	inner, err := c.contextOf(ctx, c.readers.current.Load())
	if err != nil {
		return nil, 0, err
	}
	return inner.Connect(ctx, reader, mode, preferred)
}

func (c *client) GetStatusChange(ctx context.Context, states []pcsc.ReaderState, timeout time.Duration) error {
	now := c.readers.current.Load()
	err := c.waitOn(ctx, now, states, timeout)
	if errors.Is(err, pcsc.ErrNoService) {
		if c.readers.review(ctx); ctx.Err() != nil {
			return pcsc.ErrCancelled
		}
	}
	if err == nil || ctx.Err() != nil || c.readers.current.Load() == now {
		return err
	}
	return c.reportUnplugged(ctx, states)
}

// waitOn waits on one source, for no longer than that is the choice.
func (c *client) waitOn(ctx context.Context, now *choice, states []pcsc.ReaderState, timeout time.Duration) error {
	inner, err := c.contextOf(ctx, now)
	if err != nil {
		return err
	}
	// Each source has its own event count, so the count alone may not show that the source changed.
	c.mu.Lock()
	untold := c.told != now
	c.mu.Unlock()
	pnp := pseudoReader(states)
	if untold = untold && pnp != nil; untold {
		timeout = 0
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(now.life, cancel)()
	err = inner.GetStatusChange(ctx, states, timeout)
	if !untold || err != nil && !errors.Is(err, pcsc.ErrTimeout) {
		return err
	}
	pnp.Event |= pcsc.StateChanged
	c.mu.Lock()
	defer c.mu.Unlock()
	c.told = now
	return nil
}

// reportUnplugged ends a wait during which the source has changed.
func (c *client) reportUnplugged(ctx context.Context, states []pcsc.ReaderState) error {
	for i := range states {
		switch state := &states[i]; {
		case state.Current.Has(pcsc.StateIgnore):
			state.Event, state.ATR = pcsc.StateIgnore, nil
		case pcscutil.IsPnP(state.Reader):
			asked := []pcsc.ReaderState{{Reader: state.Reader}}
			if err := c.GetStatusChange(ctx, asked, 0); err != nil && !errors.Is(err, pcsc.ErrTimeout) {
				return err
			}
			state.Event, state.ATR = asked[0].Event|pcsc.StateChanged, nil
		default:
			state.Event, state.ATR = pcsc.StateUnknown|pcsc.StateUnavailable|pcsc.StateChanged, nil
		}
	}
	return nil
}

// pseudoReader returns the entry that asks for changes of the list of readers, or nil.
func pseudoReader(states []pcsc.ReaderState) *pcsc.ReaderState {
	for i, state := range states {
		if pcscutil.IsPnP(state.Reader) && !state.Current.Has(pcsc.StateIgnore) {
			return &states[i]
		}
	}
	return nil
}

func (c *client) Release() (err error) {
	c.mu.Lock()
	inner := c.inner
	c.inner = nil
	c.mu.Unlock()
	if inner == nil {
		return pcsc.ErrInvalidHandle
	}
	for _, established := range inner {
		err = errors.Join(err, established.Release())
	}
	return err
}
