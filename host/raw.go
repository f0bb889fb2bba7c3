package host

import (
	"context"
	"errors"
	"sync"

	"cardbridge/internal/sharing"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// rawAccess is navigator.smartCard, through which a page can send a card any command.
type rawAccess struct {
	*page

	mu          sync.Mutex
	pass        *permissions.Pass       // the site's permission; nil until the first context
	contexts    map[string]*pageContext // nil once the page has left
	connections map[string]*connection
	ended       map[string]bool // the ids of the connections that the user has ended
	// resetOnClose has the readers whose cards are to keep nothing of the site's once this page has gone.
	resetOnClose map[string]*sharing.Context
}

func newRawAccess(p *page) *rawAccess {
	return &rawAccess{
		page: p, contexts: map[string]*pageContext{}, connections: map[string]*connection{}, ended: map[string]bool{},
		resetOnClose: map[string]*sharing.Context{},
	}
}

// pageContext is the host's side of a SmartCardContext. The access's mu guards it.
type pageContext struct {
	// Context hides the readers that the policy keeps from the site. shared is what lies under it.
	pcsc.Context
	shared       *sharing.Context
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
	sentData  bool // the access's mu guards it
}

type (
	contextOperation    func(*rawAccess, context.Context, *pageContext, *request) (reply, error)
	connectionOperation func(*rawAccess, context.Context, *connection, *request) (reply, error)
)

var (
	contextOperations = map[string]contextOperation{
		"listReaders":     (*rawAccess).listReaders,
		"getStatusChange": (*rawAccess).getStatusChange,
		"connect":         (*rawAccess).connect,
	}
	connectionOperations = map[string]connectionOperation{
		"disconnect":       (*rawAccess).disconnect,
		"beginTransaction": (*rawAccess).beginTransaction,
		"endTransaction":   (*rawAccess).endTransaction,
		"transmit":         (*rawAccess).transmit,
		"status":           (*rawAccess).status,
		"control":          (*rawAccess).control,
		"getAttribute":     (*rawAccess).getAttribute,
		"setAttribute":     (*rawAccess).setAttribute,
	}
)

// accept applies the specification's checks to a request. The polyfill makes the same checks,
// but a hostile page can skip them.
func (a *rawAccess) accept(r *request) (call, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if operation := connectionOperations[r.Op]; operation != nil {
		c := a.connections[r.Connection]
		if a.ended[r.Connection] {
			return call{}, errEndedByUser
		} else if c == nil {
			return call{}, pcsc.ErrInvalidHandle
		}
		holder := c.context.transactions[c.reader]
		if holder != nil && (holder != c || r.Op == "beginTransaction") {
			return call{}, errOwnTransaction
		}
		c.sentData = c.sentData || r.Op == "transmit" || r.Op == "control" || r.Op == "setAttribute"
		return a.beginOperation(c.context, c.passFor(r.Op, a.pass), func(ctx context.Context) (reply, error) {
			// These are the only calls that could reach a newly inserted card. PC/SC itself
			// fails all others once the card has been removed.
			if r.Op == "control" || c.direct && r.Op == "transmit" {
				if err := a.checkSameCard(ctx, c); err != nil {
					return reply{}, err
				}
			}
			answer, err := operation(a, ctx, c, r)
			if err != nil {
				err = a.explainEnded(r, err)
			}
			return answer, err
		})
	}
	operation, c := contextOperations[r.Op], a.contexts[r.Context]
	switch {
	case r.Op == "establishContext":
		return a.acceptEstablish()
	case operation == nil && r.Op != "releaseContext":
		return call{}, errOtherKind
	case c == nil:
		return call{}, pcsc.ErrInvalidHandle
	case r.Op == "releaseContext":
		return a.acceptRelease(r.Context), nil
	}
	accepted, err := a.beginOperation(c, a.pass, func(ctx context.Context) (reply, error) { return operation(a, ctx, c, r) })
	// A page can watch the readers for days.
	accepted.repeatable = r.Op != "connect"
	return accepted, err
}

func (a *rawAccess) locked(do func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	do()
}

// errOwnTransaction refuses a call that would wait forever for a transaction that its own
// context holds.
var errOwnTransaction = fail(codeInvalidState, "this context already holds a transaction on that reader")

// beginOperation makes the context busy until the reply. The caller must hold mu.
func (a *rawAccess) beginOperation(c *pageContext, pass *permissions.Pass, run func(context.Context) (reply, error)) (call, error) {
	if c.busy {
		return call{}, fail(codeInvalidState, "an operation is already in progress in this context")
	}
	c.busy = true
	permitted := func(ctx context.Context) (reply, error) {
		return withPass(pass, func() (reply, error) { return run(ctx) })
	}
	return call{run: permitted, done: func() { a.locked(func() { c.busy = false }) }}, nil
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
