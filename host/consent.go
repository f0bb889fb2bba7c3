package host

import (
	"context"
	"errors"
	"fmt"

	"cardbridge/pcsc"
	"cardbridge/permissions"
)

func (p *page) request(ctx context.Context, reader string) (*permissions.Pass, error) {
	pass, err := p.visit.Request(ctx, reader)
	switch {
	case err == nil:
		return pass, nil
	case ctx.Err() != nil:
		return nil, pcsc.ErrCancelled
	}
	return nil, fail(codeNotAllowed, "%v", err)
}

// admitSite asks for the site's permission to see the readers. If the site later loses that
// permission, the page's contexts are released and its transport is closed.
func (p *page) admitSite(ctx context.Context) error {
	pass, err := p.request(ctx, "")
	if err != nil {
		return err
	}
	// The prompt may have allowed a reader too. A watch that fails ends its own grants.
	for _, reader := range p.visit.ReadersToWatch() {
		_ = p.host.watchCard(context.WithoutCancel(ctx), reader)
	}
	first := false
	p.locked(func() {
		if first = p.pass == nil && p.contexts != nil; first {
			p.pass = pass
		}
	})
	if !first {
		pass.Return()
		return nil
	}
	p.quota.admit()
	pass.OnEnd(func(reason error) {
		p.releaseAll()
		p.send(reply{Error: asFailure(lostAccess(reason))}, nil)
		_ = p.transport.Close()
	})
	return nil
}

// resolveReader turns the name that a page gave, which may be an alias, into the reader's real
// name. Without this, a page could use an alias to get around a block or its context's own
// transaction. An unknown name fails here, before any prompt opens, so a site cannot put text
// of its own into a prompt.
func (p *page) resolveReader(ctx context.Context, c *pageContext, name string) (string, error) {
	state, err := p.host.queryReader(ctx, c, name)
	if err == nil && state.Device != "" {
		name = state.Device
		_, err = p.host.queryReader(ctx, c, name)
	}
	p.locked(func() {
		if c.transactions[name] != nil {
			err = errOwnTransaction
		}
	})
	return name, err
}

func (p *page) admitReader(ctx context.Context, reader string) (*permissions.Pass, error) {
	pass, err := p.request(ctx, reader)
	if err != nil || !pass.Once() {
		return pass, err
	}
	// The page must not be able to cancel this call, because a failure ends every site's
	// one-time grant for the reader.
	if err := p.host.watchCard(context.WithoutCancel(ctx), reader); err != nil {
		pass.Return()
		return nil, err
	}
	return pass, nil
}

// checkSameCard fails if the connection has a one-time grant and the card that it was given
// for has been removed. It queries the reader, because the cardWatch may not have seen the
// removal yet.
func (p *page) checkSameCard(ctx context.Context, c *connection) error {
	if !c.pass.Once() {
		return nil
	}
	_, err := p.host.queryReader(ctx, c.context, c.reader)
	if lost := c.pass.Check(); lost != nil {
		return lostAccess(lost)
	}
	return err
}

func lostAccess(reason error) error {
	if errors.Is(reason, permissions.ErrCardLeft) {
		return fmt.Errorf("%w: %w", reason, pcsc.ErrRemovedCard)
	}
	return fail(codeInvalidState, "%v", reason)
}

// withPass runs do if the pass is still valid. If do fails and the pass has ended meanwhile,
// it returns the reason why the pass ended in place of do's error.
func withPass(pass *permissions.Pass, do func() (reply, error)) (answer reply, err error) {
	lost := pass.Check()
	if lost == nil {
		if answer, err = do(); err == nil {
			return answer, nil
		}
		if lost = pass.Check(); lost == nil {
			return reply{}, err
		}
	}
	return reply{}, lostAccess(lost)
}

// closeWhenRevoked arranges for the connection to be closed when its pass ends, in the same
// way as when its page goes away.
func (p *page) closeWhenRevoked(c *connection) {
	c.pass.OnEnd(func(reason error) {
		var open, holding bool
		p.locked(func() {
			open, holding = p.connections[c.id] == c, c.context.transactions[c.reader] == c
			// If the card was removed, the page keeps its handle, so that its next call can
			// report the removal. The card is disconnected either way.
			if !errors.Is(reason, permissions.ErrCardLeft) {
				p.forget(c)
			}
		})
		switch {
		case holding:
			_ = c.Disconnect(context.Background(), pcsc.ResetCard)
		// A connection that is no longer open is left to the release of its context, which may
		// still have to reset the card.
		case open:
			_ = c.Disconnect(context.Background(), pcsc.LeaveCard)
		}
	})
}

// forget removes a connection from the page, and gives up its quota and its pass. The caller
// must hold mu.
func (p *page) forget(c *connection) {
	if p.connections[c.id] == c {
		delete(p.connections, c.id)
		p.quota.release(connections, 1)
	}
	if c.context.transactions[c.reader] == c {
		delete(c.context.transactions, c.reader)
	}
	c.pass.Return()
}
