package host

import (
	"context"
	"errors"
	"fmt"

	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// admitSite asks for the site's permission to see the readers. If the site later loses that
// permission, the page's contexts are released and its transport is closed.
func (a *rawAccess) admitSite(ctx context.Context) error {
	pass, err := a.visit.Request(ctx, "")
	if err != nil {
		return refusal(ctx, err)
	}
	// The prompt may have allowed a reader too. A watch that fails ends its own grants.
	for _, reader := range a.visit.ReadersToWatch() {
		_ = a.host.watchCard(context.WithoutCancel(ctx), reader)
	}
	first := false
	a.locked(func() {
		if first = a.pass == nil && a.contexts != nil; first {
			a.pass = pass
		}
	})
	if !first {
		pass.Return()
		return nil
	}
	a.admit()
	pass.OnEnd(func(reason error) {
		a.close()
		a.hangUp(lostAccess(reason))
	})
	return nil
}

// resolveReader turns the name that a page gave, which may be an alias, into the reader's real
// name. Without this, a page could use an alias to get around a block or its context's own
// transaction. An unknown name fails here, before any prompt opens, so a site cannot put text
// of its own into a prompt.
func (a *rawAccess) resolveReader(ctx context.Context, c *pageContext, name string) (string, error) {
	state, err := a.host.queryReader(ctx, c, name)
	if err == nil && state.Device != "" {
		name = state.Device
		_, err = a.host.queryReader(ctx, c, name)
	}
	a.locked(func() {
		if c.transactions[name] != nil {
			err = errOwnTransaction
		}
	})
	return name, err
}

func (a *rawAccess) admitReader(ctx context.Context, reader string) (*permissions.Pass, error) {
	pass, err := a.visit.Request(ctx, reader)
	if errors.Is(err, permissions.ErrCardLeft) {
		return nil, lostAccess(err)
	} else if err != nil {
		return nil, refusal(ctx, err)
	} else if !pass.Once() {
		return pass, nil
	}
	// The page must not be able to cancel this call, because a failure ends every site's
	// one-time grant for the reader.
	if err := a.host.watchCard(context.WithoutCancel(ctx), reader); err != nil {
		pass.Return()
		return nil, err
	}
	return pass, nil
}

// checkSameCard fails if the connection has a one-time grant and the card that it was given
// for has been removed. It queries the reader, because the cardWatch may not have seen the
// removal yet.
func (a *rawAccess) checkSameCard(ctx context.Context, c *connection) error {
	if !c.pass.Once() {
		return nil
	}
	_, err := a.host.queryReader(ctx, c.context, c.reader)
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
func (a *rawAccess) closeWhenRevoked(c *connection) {
	c.pass.OnEnd(func(reason error) {
		var open, holding bool
		a.locked(func() {
			open, holding = a.connections[c.id] == c, c.context.transactions[c.reader] == c && c.sentData
			// If the card was removed, the page keeps its handle, so that its next call can
			// report the removal. The card is disconnected either way.
			if !errors.Is(reason, permissions.ErrCardLeft) {
				a.forget(c)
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
func (a *rawAccess) forget(c *connection) {
	if a.connections[c.id] == c {
		delete(a.connections, c.id)
		a.quota.release(connections, 1)
	}
	if c.context.transactions[c.reader] == c {
		delete(c.context.transactions, c.reader)
	}
	c.pass.Return()
}

var errEndedByUser = fail(codeInvalidState, "the user ended this page's use of the card; connect again when the user asks for it [cardbridge:ended-by-user]")

// endConnections closes the page's connections at the user's request. The page keeps its
// contexts and its grants. A card that it had to itself is reset, because the page may have
// left it unlocked or halfway through an operation.
func (a *rawAccess) endConnections() {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, c := range a.connections {
		disposition := pcsc.LeaveCard
		if c.sentData && (c.exclusive || c.context.transactions[c.reader] == c) {
			disposition = pcsc.ResetCard
		}
		a.ended[c.id] = true
		a.forget(c)
		a.calls.Go(func() { _ = c.Disconnect(context.Background(), disposition) })
	}
}

// explainEnded returns err, unless the user ended the request's connection while the request
// was running.
func (a *rawAccess) explainEnded(r *request, err error) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.ended[r.Connection] {
		return errEndedByUser
	}
	return err
}
