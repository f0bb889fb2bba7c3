package rm

import (
	"context"
	"sync"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
	"cardbridge/rm/db"
)

// Context is a [pcsc.Context] that also offers the other functions of PC/SC Part 5.
type Context struct {
	database *db.DB
	manager  *Manager
	released chan struct{}

	mu      sync.Mutex
	handles map[*handle]struct{} // nil once released
}

func (c *Context) check() error {
	select {
	case <-c.released:
		return pcsc.ErrInvalidHandle
	case <-c.manager.life.Done():
		return pcsc.ErrNoService
	default:
		return nil
	}
}

// Database returns the resource database in the context's scope.
func (c *Context) Database() *db.DB { return c.database }

// resources reads the database. It ignores a damaged file, which Reload reports.
func (c *Context) resources() db.Resources {
	resources, _ := c.manager.resources(c.database)
	return resources
}

// ListReaders returns the attached readers, and then their aliases.
func (c *Context) ListReaders(ctx context.Context) ([]string, error) { return c.ListReadersIn(ctx) }

// ListReadersIn returns the readers that are in any of the groups. With no group, it returns all
// readers.
func (c *Context) ListReadersIn(_ context.Context, groups ...string) ([]string, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	resources, names := c.resources(), []string{}
	c.manager.mu.Lock()
	defer c.manager.mu.Unlock()
	for _, l := range c.manager.list(resources.Readers) {
		if resources.InGroups(l.name, groups...) {
			names = append(names, l.name)
		}
	}
	return names, nil
}

// Connect takes a reader's own name or an alias.
func (c *Context) Connect(ctx context.Context, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (pcsc.Card, pcsc.Protocol, error) {
	if err := c.check(); err != nil {
		return nil, 0, err
	}
	if err := pcscutil.CheckConnect(mode, preferred); err != nil {
		return nil, 0, err
	}
	resources := c.resources()
	c.manager.mu.Lock()
	s := c.manager.find(reader, resources)
	c.manager.mu.Unlock()
	if s == nil {
		return nil, 0, pcsc.ErrUnknownReader
	}
	// Register the handle before it waits, so that Release can end the wait.
	h := &handle{client: c, slot: s, name: reader, closed: make(chan struct{})}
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

// Release ends the context.
func (c *Context) Release() error {
	c.mu.Lock()
	handles := c.handles
	c.handles = nil
	c.mu.Unlock()
	if handles == nil {
		return pcsc.ErrInvalidHandle
	}
	close(c.released)
	// Close the handles concurrently, so that a stuck reader does not keep other cards locked.
	var closing sync.WaitGroup
	for h := range handles {
		closing.Go(func() { _ = h.close(pcsc.ResetCard) })
	}
	closing.Wait()
	return nil
}

func (c *Context) adopt(h *handle) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.handles != nil {
		c.handles[h] = struct{}{}
	}
	return c.handles != nil
}

func (c *Context) forget(h *handle) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.handles, h)
}
