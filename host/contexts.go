package host

import (
	"context"
	"crypto/rand"
	"math"
	"time"

	"cardbridge/host/internal/readerfilter"
	"cardbridge/internal/cardstate"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// acceptEstablish accepts an establishContext request. A failed call counts against the quota
// until its reply has been written, so that a page that never reads cannot pile up replies.
func (p *page) acceptEstablish() (call, error) {
	var failed error
	return call{
		run: func(ctx context.Context) (answer reply, _ error) {
			answer, failed = p.establishContext(ctx)
			return answer, failed
		},
		done: func() {
			if failed != nil {
				p.quota.release(contexts, 1)
			}
		},
	}, p.quota.acquire(contexts, 1)
}

func (p *page) establishContext(ctx context.Context) (reply, error) {
	if err := p.admitSite(ctx); err != nil {
		return reply{}, err
	}
	established, err := readerfilter.New(p.host.config.Backend, p.visit, permissions.Raw).EstablishContext(ctx)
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

// acceptRelease accepts a releaseContext request, which is the only one allowed while the
// context is busy. The caller must hold mu.
func (p *page) acceptRelease(id string) call {
	c := p.contexts[id]
	c.released = true
	delete(p.contexts, id)
	for _, open := range p.connections {
		if open.context == c {
			p.forget(open)
		}
	}
	return call{func(context.Context) (reply, error) { return reply{}, c.Release() }, func() { p.quota.release(contexts, 1) }}
}

func (p *page) releaseAll() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for id := range p.contexts {
		release := p.acceptRelease(id)
		p.calls.Go(func() {
			_, _ = release.run(context.Background())
			p.locked(release.done)
		})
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
	if err := p.quota.acquire(waits, 1); err != nil {
		return reply{}, err
	}
	defer p.quota.release(waits, 1)
	states := make([]pcsc.ReaderState, len(r.States))
	for i, state := range r.States {
		states[i] = pcsc.ReaderState{Reader: state.Reader, Current: state.State}
	}
	timeout := pcsc.Infinite
	// PC/SC's timeout is a DWORD, and its highest value means no timeout.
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
	if err := p.quota.acquire(connections, 1); err != nil {
		return reply{}, err
	}
	answer, err := p.open(ctx, c, r.Reader, mode, preferred)
	if err != nil {
		p.quota.release(connections, 1)
	}
	return answer, err
}

func (p *page) open(ctx context.Context, c *pageContext, name string, mode pcsc.ShareMode, preferred pcsc.Protocol) (reply, error) {
	reader, err := p.resolveReader(ctx, c, name)
	if err != nil {
		return reply{}, err
	}
	pass, err := p.admitReader(ctx, reader)
	if err != nil {
		return reply{}, err
	}
	card, active, err := c.Connect(cardstate.WithSite(ctx, p.asSite(reader, pass)), reader, mode, preferred)
	if err != nil {
		pass.Return()
		return reply{}, err
	}
	opened := &connection{Card: card, id: rand.Text(), context: c, reader: reader, alias: name, direct: mode == pcsc.ShareDirect, exclusive: mode == pcsc.ShareExclusive, pass: pass}
	// The card may have been swapped while Connect was waiting for the reader.
	if err = p.checkSameCard(ctx, opened); err == nil {
		err = p.addConnection(opened)
	}
	if err != nil {
		pass.Return()
		_ = card.Disconnect(ctx, pcsc.LeaveCard)
		return reply{}, err
	}
	pass.Audit("connected")
	p.closeWhenRevoked(opened)
	return reply{Connection: opened.id, Protocol: protocolNames[active]}, nil
}

func (p *page) addConnection(c *connection) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if c.context.released {
		return pcsc.ErrInvalidHandle
	}
	p.connections[c.id] = c
	return nil
}
