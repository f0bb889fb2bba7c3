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

// admitSite gets the site's consent. Losing it later ends the whole conversation.
func (p *page) admitSite(ctx context.Context) error {
	pass, err := p.request(ctx, "")
	if err != nil {
		return err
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
	p.host.countPage(+1)
	p.account.admit()
	pass.OnEnd(func(reason error) {
		p.releaseAll()
		p.send(reply{Error: asFailure(lostAccess(reason))}, nil)
		_ = p.transport.Close()
	})
	return nil
}

// identify returns the reader's own name, so that an alias gets round neither a
// block nor the context's own transaction. A name that is not listed fails here,
// before any prompt, so a site cannot put its own words into one.
func (p *page) identify(ctx context.Context, c *pageContext, name string) (string, error) {
	state, err := p.host.look(ctx, c, name)
	if err == nil && state.Device != "" {
		name = state.Device
		_, err = p.host.look(ctx, c, name)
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
	// Not cancellable: a failure ends other sites' grants too.
	if err := p.host.watchStay(context.WithoutCancel(ctx), reader); err != nil {
		pass.Return()
		return nil, err
	}
	return pass, nil
}

// checkSameCard fails if consent was for a card that has left. It asks the reader,
// since the watcher may not have heard yet.
func (p *page) checkSameCard(ctx context.Context, c *connection) error {
	if !c.pass.Once() {
		return nil
	}
	_, err := p.host.look(ctx, c.context, c.reader)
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

// withPass runs do if the pass holds. Should the pass end meanwhile, that is the
// answer, whatever the interrupted call says.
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

// cutWhenRevoked closes the connection as if its page had gone away.
func (p *page) cutWhenRevoked(c *connection) {
	c.pass.OnEnd(func(reason error) {
		var open, holding bool
		p.locked(func() {
			open, holding = p.connections[c.id] == c, c.context.transactions[c.reader] == c
			// After a removal the page keeps its handle, to be told of it, but no hold on the reader.
			if !errors.Is(reason, permissions.ErrCardLeft) {
				p.forget(c)
			}
		})
		switch {
		case holding:
			_ = c.Disconnect(context.Background(), pcsc.ResetCard)
		case open: // otherwise its context is being released, and may have a reset to do
			_ = c.Disconnect(context.Background(), pcsc.LeaveCard)
		}
	})
}

// forget needs mu.
func (p *page) forget(c *connection) {
	if p.connections[c.id] == c {
		delete(p.connections, c.id)
		p.account.giveBack(connections, 1)
	}
	if c.context.transactions[c.reader] == c {
		delete(c.context.transactions, c.reader)
	}
	c.pass.Return()
}
