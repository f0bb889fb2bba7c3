package host

import (
	"context"
	"errors"

	"cardbridge/host/identity"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// pageContext is the host's side of a SmartCardContext. The page's mu guards it.
type pageContext struct {
	pcsc.Context
	released     bool
	busy         bool                   // the specification's [[operationInProgress]]
	transactions map[string]*connection // its [[activeReaderTransactions]]
}

// connection is the host's side of a SmartCardConnection.
type connection struct {
	pcsc.Card
	id        string
	context   *pageContext
	reader    string // the reader's real name
	alias     string // the name that the page used
	direct    bool
	exclusive bool
	pass      *permissions.Pass
}

type (
	contextOperation    func(*page, context.Context, *pageContext, *request) (reply, error)
	connectionOperation func(*page, context.Context, *connection, *request) (reply, error)
)

var (
	contextOperations = map[string]contextOperation{
		"listReaders":     (*page).listReaders,
		"getStatusChange": (*page).getStatusChange,
		"connect":         (*page).connect,
	}
	connectionOperations = map[string]connectionOperation{
		"disconnect":       (*page).disconnect,
		"beginTransaction": (*page).beginTransaction,
		"endTransaction":   (*page).endTransaction,
		"transmit":         (*page).transmit,
		"status":           (*page).status,
		"control":          (*page).control,
		"getAttribute":     (*page).getAttribute,
		"setAttribute":     (*page).setAttribute,
	}
)

// accept applies the specification's checks to a request. The polyfill makes the same checks,
// but a hostile page can skip them. The caller must hold mu.
func (p *page) accept(r *request) (call, error) {
	if operation := connectionOperations[r.Op]; operation != nil {
		c := p.connections[r.Connection]
		if p.ended[r.Connection] {
			return call{}, errEndedByUser
		} else if c == nil {
			return call{}, pcsc.ErrInvalidHandle
		}
		holder := c.context.transactions[c.reader]
		if holder != nil && (holder != c || r.Op == "beginTransaction") {
			return call{}, errOwnTransaction
		}
		return c.context.beginOperation(c.passFor(r.Op, p.pass), func(ctx context.Context) (reply, error) {
			// These are the only calls that could reach a newly inserted card. PC/SC itself
			// fails all others once the card has been removed.
			if r.Op == "control" || c.direct && r.Op == "transmit" {
				if err := p.checkSameCard(ctx, c); err != nil {
					return reply{}, err
				}
			}
			return operation(p, ctx, c, r)
		})
	}
	if identity.IsOperation(r.Op) && p.host.config.Identity != nil {
		return p.acceptIdentity(r)
	}
	if accept := nfcOperations[r.Op]; accept != nil {
		return accept(p, r)
	}
	if r.Op == "establishContext" {
		return p.acceptEstablish()
	}
	operation, c := contextOperations[r.Op], p.contexts[r.Context]
	switch {
	case operation == nil && r.Op != "releaseContext":
		return call{}, fail(codeBadRequest, "this cardbridge has no operation %.40q; a newer one may", r.Op)
	case c == nil:
		return call{}, pcsc.ErrInvalidHandle
	case r.Op == "releaseContext":
		return p.acceptRelease(r.Context), nil
	}
	return c.beginOperation(p.pass, func(ctx context.Context) (reply, error) { return operation(p, ctx, c, r) })
}

// errOwnTransaction refuses a call that would wait forever for a transaction that its own
// context holds.
var errOwnTransaction = fail(codeInvalidState, "this context already holds a transaction on that reader")

func (c *pageContext) beginOperation(pass *permissions.Pass, run func(context.Context) (reply, error)) (call, error) {
	if c.busy {
		return call{}, fail(codeInvalidState, "an operation is already in progress in this context")
	}
	c.busy = true
	permitted := func(ctx context.Context) (reply, error) {
		return withPass(pass, func() (reply, error) { return run(ctx) })
	}
	return call{permitted, func() { c.busy = false }}, nil
}

// passFor returns the pass that an operation needs. After a one-time grant has ended because
// the card was removed, the site's pass is enough to disconnect or to end a transaction, since
// neither can affect the next card.
func (c *connection) passFor(op string, site *permissions.Pass) *permissions.Pass {
	if (op == "disconnect" || op == "endTransaction") && c.cardLeft() {
		return site
	}
	return c.pass
}

func (c *connection) cardLeft() bool { return errors.Is(c.pass.Check(), permissions.ErrCardLeft) }
