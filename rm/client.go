package rm

import (
	"context"
	"sync"

	"cardbridge/internal/pcscrule"
	"cardbridge/pcsc"
)

// client is a pcsc.Context.
type client struct {
	manager  *Manager
	released chan struct{}

	mu      sync.Mutex
	handles map[*handle]struct{} // nil once released
}

func (c *client) check() error {
	select {
	case <-c.released:
		return pcsc.ErrInvalidHandle
	case <-c.manager.life.Done():
		return pcsc.ErrNoService
	default:
		return nil
	}
}

func (c *client) ListReaders(context.Context) ([]string, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	c.manager.mu.Lock()
	defer c.manager.mu.Unlock()
	return append([]string{}, c.manager.names...), nil
}

func (c *client) Connect(ctx context.Context, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (pcsc.Card, pcsc.Protocol, error) {
	if err := c.check(); err != nil {
		return nil, 0, err
	}
	if err := pcscrule.CheckConnect(mode, preferred); err != nil {
		return nil, 0, err
	}
	s := c.manager.find(reader)
	if s == nil {
		return nil, 0, pcsc.ErrUnknownReader
	}
	// The handle is on record before it waits, so that Release ends the wait.
	h := &handle{client: c, slot: s, closed: make(chan struct{})}
	if !c.adopt(h) {
		return nil, 0, pcsc.ErrInvalidHandle
	}
	protocol, err := h.connect(ctx, mode, preferred)
	if err != nil {
		c.forget(h)
		return nil, 0, err
	}
	return h, protocol, nil
}

func (c *client) Release() error {
	c.mu.Lock()
	handles := c.handles
	c.handles = nil
	c.mu.Unlock()
	if handles == nil {
		return pcsc.ErrInvalidHandle
	}
	close(c.released)
	// Side by side, so that a stuck reader keeps no other card locked.
	var closing sync.WaitGroup
	for h := range handles {
		closing.Go(func() { _ = h.close(pcsc.ResetCard) })
	}
	closing.Wait()
	return nil
}

func (c *client) adopt(h *handle) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.handles != nil {
		c.handles[h] = struct{}{}
	}
	return c.handles != nil
}

func (c *client) forget(h *handle) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.handles, h)
}
