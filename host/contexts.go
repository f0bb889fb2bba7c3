package host

import (
	"context"
	"crypto/rand"
	"fmt"
	"math"
	"time"

	"cardbridge/pcsc"
)

// acceptEstablish needs mu.
func (p *page) acceptEstablish() (call, error) {
	if len(p.contexts)+p.inTransit >= maxContexts {
		return call{}, fmt.Errorf("a page may have %d contexts; use one again: %w", maxContexts, pcsc.ErrServerTooBusy)
	}
	p.inTransit++
	return call{p.establishContext, func() { p.inTransit-- }}, nil
}

func (p *page) establishContext(ctx context.Context) (reply, error) {
	if err := p.admitSite(ctx); err != nil {
		return reply{}, err
	}
	established, err := p.host.config.Backend.EstablishContext(ctx)
	if err != nil {
		p.log.Error("cannot reach the readers", "reason", err)
		return reply{}, err
	}
	id, kept := rand.Text(), false
	p.locked(func() {
		if kept = p.contexts != nil; kept {
			p.contexts[id] = &pageContext{Context: established, transactions: map[string]*connection{}}
		}
	})
	if !kept {
		_ = established.Release()
		return reply{}, pcsc.ErrCancelled
	}
	return reply{Context: id}, nil
}

// acceptRelease needs mu. A release is the one call that a busy context takes.
func (p *page) acceptRelease(id string) call {
	c := p.contexts[id]
	c.released = true
	delete(p.contexts, id)
	for _, open := range p.connections {
		if open.context == c {
			p.forget(open)
		}
	}
	p.inTransit++
	return call{func(context.Context) (reply, error) { return reply{}, c.Release() }, func() { p.inTransit-- }}
}

func (p *page) releaseAll() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for id := range p.contexts {
		release := p.acceptRelease(id)
		p.calls.Go(func() { _, _ = release.run(context.Background()) })
	}
	p.contexts = nil
	if p.pass != nil {
		p.pass.Return()
	}
}

func (p *page) listReaders(ctx context.Context, c *pageContext, _ *request) (reply, error) {
	names, err := c.ListReaders(ctx)
	return reply{Readers: names}, err
}

func (p *page) getStatusChange(ctx context.Context, c *pageContext, r *request) (reply, error) {
	if len(r.States) > maxStates {
		return reply{}, fail(codeBadRequest, "a wait may name %d readers", maxStates)
	}
	states := make([]pcsc.ReaderState, len(r.States))
	for i, state := range r.States {
		states[i] = pcsc.ReaderState{Reader: state.Reader, Current: state.State}
	}
	timeout := pcsc.Infinite
	// PC/SC's timeout is a DWORD, whose highest value means for ever.
	if r.Timeout != nil && *r.Timeout < math.MaxUint32 {
		timeout = time.Duration(max(*r.Timeout, 0) * float64(time.Millisecond))
	}
	if err := c.GetStatusChange(ctx, states, timeout); err != nil {
		return reply{}, err
	}
	for i, state := range states {
		r.States[i].State, r.States[i].ATR = state.Event, state.ATR
	}
	return reply{States: r.States}, nil
}

func (p *page) connect(ctx context.Context, c *pageContext, r *request) (reply, error) {
	mode, err := enum("mode", shareModes, r.Mode)
	if err != nil {
		return reply{}, err
	}
	var preferred pcsc.Protocol
	for _, name := range r.Protocols {
		protocol, err := enum("protocol", protocols, name)
		if err != nil {
			return reply{}, err
		}
		preferred |= protocol
	}
	reader, err := p.identify(ctx, c, r.Reader)
	if err != nil {
		return reply{}, err
	}
	pass, err := p.admitReader(ctx, reader)
	if err != nil {
		return reply{}, err
	}
	card, active, err := c.Connect(ctx, reader, mode, preferred)
	if err != nil {
		pass.Return()
		return reply{}, err
	}
	opened := &connection{Card: card, id: rand.Text(), context: c, reader: reader, alias: r.Reader, pass: pass}
	if err := p.adopt(opened); err != nil {
		pass.Return()
		_ = card.Disconnect(ctx, pcsc.LeaveCard)
		return reply{}, err
	}
	pass.Audit("connected")
	p.cutWhenRevoked(opened)
	return reply{Connection: opened.id, Protocol: protocolNames[active]}, nil
}

func (p *page) adopt(c *connection) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case c.context.released:
		return pcsc.ErrInvalidHandle
	case len(p.connections) >= maxConnections:
		return fmt.Errorf("a page may have %d connections; disconnect some: %w", maxConnections, pcsc.ErrServerTooBusy)
	}
	p.connections[c.id] = c
	return nil
}
