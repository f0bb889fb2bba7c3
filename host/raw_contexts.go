package host

import (
	"context"
	"crypto/rand"
	"math"
	"time"

	"cardbridge/host/internal/readerfilter"
	"cardbridge/internal/client"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// acceptEstablish accepts an establishContext request. A failed call counts against the quota
// until its reply has been written, so that a page that never reads cannot pile up replies.
func (a *rawAccess) acceptEstablish() (call, error) {
	failed := error(errUpdated) // until it has run
	return call{
		run: func(ctx context.Context) (answer reply, _ error) {
			answer, failed = a.establishContext(ctx)
			return answer, failed
		},
		done: func() {
			if failed != nil {
				a.quota.release(contexts, 1)
			}
		},
	}, a.quota.acquire(contexts, 1)
}

func (a *rawAccess) establishContext(ctx context.Context) (reply, error) {
	if err := a.admitSite(ctx); err != nil {
		return reply{}, err
	}
	established, err := a.host.backend.As(client.Identity{Kind: client.Site, Page: a.identity}).Establish(ctx)
	if err != nil {
		a.log.Error("cannot reach the readers", "reason", err)
		return reply{}, err
	}
	id, kept := rand.Text(), false
	a.locked(func() {
		if kept = a.contexts != nil; kept {
			a.contexts[id] = &pageContext{Context: readerfilter.Context(established, a.visit, permissions.Raw), shared: established, transactions: map[string]*connection{}}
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
func (a *rawAccess) acceptRelease(id string) call {
	c := a.contexts[id]
	c.released = true
	delete(a.contexts, id)
	var unused []*connection
	for _, open := range a.connections {
		if open.context != c {
			continue
		}
		if !open.sentData {
			unused = append(unused, open)
		}
		a.forget(open)
	}
	run := func(ctx context.Context) (reply, error) {
		// The release resets a card whose transaction is open, which is needless if it got no command.
		for _, open := range unused {
			_ = open.Disconnect(context.WithoutCancel(ctx), pcsc.LeaveCard)
		}
		return reply{}, c.Release()
	}
	return call{run: run, done: func() { a.quota.release(contexts, 1) }, repeatable: true}
}

func (a *rawAccess) close() {
	a.mu.Lock()
	defer a.mu.Unlock()
	for id := range a.contexts {
		release := a.acceptRelease(id)
		a.calls.Go(func() {
			_, _ = release.run(context.Background())
			release.done()
		})
	}
	a.contexts = nil
	for reader, c := range a.resetOnClose {
		c.ResetState(reader)
	}
	if a.pass != nil {
		a.pass.Return()
	}
}

func (a *rawAccess) listReaders(ctx context.Context, c *pageContext, _ *request) (reply, error) {
	names, err := c.ListReaders(ctx)
	return reply{Readers: names}, err
}

func (a *rawAccess) getStatusChange(ctx context.Context, c *pageContext, r *request) (reply, error) {
	if err := a.quota.acquire(waits, 1); err != nil {
		return reply{}, err
	}
	defer a.quota.release(waits, 1)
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
		r.States[i].State, r.States[i].ATR, r.States[i].Device = state.Event, state.ATR, state.Device
	}
	return reply{States: r.States}, nil
}

func (a *rawAccess) connect(ctx context.Context, c *pageContext, r *request) (reply, error) {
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
	if err := a.quota.acquire(connections, 1); err != nil {
		return reply{}, err
	}
	answer, err := a.open(ctx, c, r.Reader, mode, preferred)
	if err != nil {
		a.quota.release(connections, 1)
	} else if r.ResetOnClose {
		a.locked(func() {
			if opened := a.connections[answer.Connection]; opened != nil {
				a.resetOnClose[opened.reader] = c.shared
			}
		})
	}
	return answer, err
}

func (a *rawAccess) open(ctx context.Context, c *pageContext, name string, mode pcsc.ShareMode, preferred pcsc.Protocol) (reply, error) {
	reader, err := a.resolveReader(ctx, c, name)
	if err != nil {
		return reply{}, err
	}
	pass, err := a.admitReader(ctx, reader)
	if err != nil {
		return reply{}, err
	}
	card, active, err := c.shared.ConnectSite(ctx, a.consentFor(reader, pass), reader, mode, preferred)
	if err != nil {
		pass.Return()
		return reply{}, err
	}
	opened := &connection{Card: card, id: rand.Text(), context: c, reader: reader, alias: name, direct: mode == pcsc.ShareDirect, exclusive: mode == pcsc.ShareExclusive, pass: pass}
	// The card may have been swapped while Connect was waiting for the reader.
	if err = a.checkSameCard(ctx, opened); err == nil {
		err = a.addConnection(opened)
	}
	if err != nil {
		pass.Return()
		_ = card.Disconnect(ctx, pcsc.LeaveCard)
		return reply{}, err
	}
	pass.Audit("connected")
	a.closeWhenRevoked(opened)
	return reply{Connection: opened.id, Protocol: protocolNames[active]}, nil
}

func (a *rawAccess) addConnection(c *connection) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if c.context.released {
		return pcsc.ErrInvalidHandle
	}
	a.connections[c.id] = c
	return nil
}
