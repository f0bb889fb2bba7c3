package sharing

import (
	"context"
	"sync"

	"cardbridge/internal/activity"
	"cardbridge/internal/client"
	"cardbridge/internal/isolation"
	"cardbridge/pcsc"
)

// Backend is a resource manager as one client of a group sees it.
type Backend struct {
	manager pcsc.ResourceManager
	group   *Group
	who     client.Identity
}

// Of returns manager itself if it comes from [Group.Watch]. Otherwise manager gets a group of its
// own, so there is no way to a card that goes around isolation.
func Of(manager pcsc.ResourceManager) Backend {
	if backend, ok := manager.(Backend); ok {
		return backend
	}
	return Backend{manager: manager, group: NewGroup(nil)}
}

// As returns the backend for another client.
func (b Backend) As(who client.Identity) Backend {
	b.who = who
	return b
}

// Isolation returns what keeps the group's clients apart.
func (b Backend) Isolation() *isolation.Tracker { return &b.group.isolation }

// Reserve is [isolation.Tracker.Reserve].
func (b Backend) Reserve(ctx context.Context, slot string) (release func(), err error) {
	return b.Isolation().Reserve(ctx, b.forResets(), slot)
}

// Holder names the client that stands most in page's way at a reader. It returns "" if none is known.
func (b Backend) Holder(reader string, page *client.Page) string {
	for _, c := range b.group.Uses(reader) {
		if c.Role != activity.Waiting && (c.Page == nil || c.Page != page) {
			return c.Name
		}
	}
	return ""
}

func (b Backend) forResets() Backend { return b.As(client.Identity{Kind: client.Reset}) }

// EstablishContext is [Backend.Establish].
func (b Backend) EstablishContext(ctx context.Context) (pcsc.Context, error) {
	c, err := b.Establish(ctx)
	if err != nil {
		return nil, err
	}
	return c, nil
}

// Establish returns a context whose connections are the client's.
func (b Backend) Establish(ctx context.Context) (*Context, error) {
	established, err := b.manager.EstablishContext(ctx)
	if err != nil {
		return nil, err
	}
	return &Context{Context: established, backend: b, uses: map[*activity.Use]struct{}{}}, nil
}

// Context is a client's [pcsc.Context].
type Context struct {
	pcsc.Context
	backend Backend

	mu   sync.Mutex
	uses map[*activity.Use]struct{} // nil once released
}

// Connect is for every client but a site, which it refuses.
func (c *Context) Connect(ctx context.Context, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (pcsc.Card, pcsc.Protocol, error) {
	return c.ConnectSite(ctx, nil, reader, mode, preferred)
}

// ConnectSite connects a site to a reader, named by its own name, for which the site has consent.
func (c *Context) ConnectSite(ctx context.Context, consent *isolation.Consent, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (pcsc.Card, pcsc.Protocol, error) {
	b := c.backend
	if consent != nil {
		consent.Resetter = b.forResets()
	}
	use, active, err := b.group.connect(ctx, b.Isolation().Connector(c.Context, b.who, consent), b.who, reader, mode, preferred)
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
	return card{use, c}, active, nil
}

// ResetState has the card in a reader reset if it holds the state of this client's site. It does not wait.
func (c *Context) ResetState(reader string) {
	b := c.backend
	b.Isolation().ResetStateOf(b.who.Page, reader, b.forResets())
}

// Release is [pcsc.Context.Release].
func (c *Context) Release() error {
	err := c.Context.Release()
	c.mu.Lock()
	defer c.mu.Unlock()
	for use := range c.uses {
		use.Forget()
	}
	c.uses = nil
	return err
}

type card struct {
	*activity.Use
	context *Context
}

func (c card) Disconnect(ctx context.Context, disposition pcsc.Disposition) error {
	err := c.Use.Disconnect(ctx, disposition)
	if err == nil {
		c.context.mu.Lock()
		defer c.context.mu.Unlock()
		delete(c.context.uses, c.Use)
	}
	return err
}
