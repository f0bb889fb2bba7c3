package activity

import (
	"context"
	"sync"

	"cardbridge/pcsc"
)

// Watch wraps backend so that every connection made through it is reported to the monitor.
func (m *Monitor) Watch(backend pcsc.ResourceManager) pcsc.ResourceManager {
	return watchedBackend{backend, m}
}

// Watched returns backend unchanged if a monitor already watches it. Otherwise it wraps
// backend with a new monitor.
func Watched(backend pcsc.ResourceManager) pcsc.ResourceManager {
	if _, watched := backend.(watchedBackend); watched {
		return backend
	}
	return New().Watch(backend)
}

type watchedBackend struct {
	backend pcsc.ResourceManager
	monitor *Monitor
}

func (b watchedBackend) EstablishContext(ctx context.Context) (pcsc.Context, error) {
	established, err := b.backend.EstablishContext(ctx)
	if err != nil {
		return nil, err
	}
	client, named := ctx.Value(clientKey{}).(identity)
	if !named {
		client = identity{name: "cardbridge", kind: Program}
	}
	return &watchedContext{Context: established, monitor: b.monitor, client: client, uses: map[*Use]struct{}{}}, nil
}

type watchedContext struct {
	pcsc.Context
	monitor *Monitor
	client  identity

	mu   sync.Mutex
	uses map[*Use]struct{} // nil once released
}

func (c *watchedContext) Connect(ctx context.Context, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (pcsc.Card, pcsc.Protocol, error) {
	use, active, err := c.monitor.connect(ctx, c.Context, c.client, reader, mode, preferred)
	if err != nil {
		return nil, 0, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.uses == nil {
		use.Forget()
	} else {
		c.uses[use] = struct{}{}
	}
	return watchedCard{use, c}, active, nil
}

func (c *watchedContext) Release() error {
	err := c.Context.Release()
	c.mu.Lock()
	defer c.mu.Unlock()
	for use := range c.uses {
		use.Forget()
	}
	c.uses = nil
	return err
}

type watchedCard struct {
	*Use
	context *watchedContext
}

func (c watchedCard) Disconnect(ctx context.Context, disposition pcsc.Disposition) error {
	err := c.Use.Disconnect(ctx, disposition)
	if err == nil {
		c.context.mu.Lock()
		defer c.context.mu.Unlock()
		delete(c.context.uses, c.Use)
	}
	return err
}
