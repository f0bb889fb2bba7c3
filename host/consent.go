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
	if err := p.host.watchStay(ctx, reader); err != nil {
		pass.Return()
		return nil, err
	}
	return pass, nil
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
		if errors.Is(reason, permissions.ErrCardLeft) {
			return // it stays, to tell the page of the removal
		}
		var open, holding bool
		p.locked(func() {
			open, holding = p.connections[c.id] == c, c.context.transactions[c.reader] == c
			p.forget(c)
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
