// Package isolation knows whose state each card holds, such as a verified PIN, and
// resets a card before a site can use anyone else's. docs/security.md has the rules.
//
// It sits directly on the resource manager, below everything else that wraps a
// connection, and sends no command of its own. It errs on one side only: when it
// cannot tell whether state is gone, it assumes that the state is still there.
package isolation

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"cardbridge/internal/client"
	"cardbridge/internal/notify"
	"cardbridge/pcsc"
)

// Tracker follows the cards of one resource manager. The zero value is ready.
type Tracker struct {
	othersUnseen atomic.Bool
	userLeft     notify.Signal

	mu          sync.Mutex
	readers     map[string]*reader  // by the reader's own name, never by an alias
	reservation *reservation        // nil unless a module is signing
	users       map[*connection]int // the commands and transactions that a reservation waits for
}

// SetOthersUnseen says whether other programs use the cards without the tracker's knowing, as they
// do on the system's PC/SC.
func (t *Tracker) SetOthersUnseen(unseen bool) { t.othersUnseen.Store(unseen) }

func (t *Tracker) knownReaders() []*reader {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Collect(maps.Values(t.readers))
}

func (t *Tracker) reader(name string) *reader {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.readers == nil {
		t.readers = map[string]*reader{}
	}
	if t.readers[name] == nil {
		t.readers[name] = &reader{name: name, generation: 1, owners: map[owner]*ownership{}, connections: map[*connection]struct{}{}}
	}
	return t.readers[name]
}

// Connector is a [pcsc.Context] on which one tracked connection is made.
type Connector struct {
	pcsc.Context
	connection *connection
}

// Connector wraps c for a client. A site needs consent, which is nil for all others. Once Connect
// has been called, the caller must call Close when the connection has ended, whether by a
// disconnect or by the release of c.
func (t *Tracker) Connector(c pcsc.Context, who client.Identity, consent *Consent) *Connector {
	return &Connector{c, &connection{who: who, owner: ownerOf(who), consent: consent, tracker: t, context: c}}
}

// Connect makes the connection. A site must give the reader's own name.
func (c *Connector) Connect(ctx context.Context, name string, mode pcsc.ShareMode, preferred pcsc.Protocol) (_ pcsc.Card, _ pcsc.Protocol, err error) {
	conn := c.connection
	conn.mode, conn.preferred = mode, preferred
	if conn.kind == client.Site {
		if conn.consent == nil {
			return nil, 0, pcsc.ErrSecurityViolation
		}
		// Listed before it waits, so that it is spared the news of a handover made meanwhile.
		conn.reader = conn.tracker.reader(name)
		conn.reader.join(conn)
	}
	if conn.kind == client.Tags && conn.tracker.othersUnseen.Load() {
		// Once this connection is made, the card counts as in use whoever else is there.
		state, err := readerState(ctx, c.Context, name)
		conn.mayHaveUnseenPeer = err != nil || state.Event.Has(pcsc.StateInUse|pcsc.StateExclusive)
	}
	if conn.Card, conn.protocol, err = c.Context.Connect(ctx, name, mode, preferred); err != nil {
		return nil, 0, err
	}
	if err = c.finish(ctx, name); err != nil {
		_ = conn.Card.Disconnect(ctx, pcsc.LeaveCard)
		if errors.Is(err, pcsc.ErrRemovedCard) { // it left before the caller had a connection to lose
			err = pcsc.ErrNoSmartcard
		}
		return nil, 0, err
	}
	return conn, conn.protocol, nil
}

func (c *Connector) finish(ctx context.Context, name string) error {
	conn := c.connection
	if conn.reader == nil {
		state, err := readerState(ctx, c.Context, name)
		if err != nil {
			return err
		}
		conn.reader = conn.tracker.reader(cmp.Or(state.Device, name))
	}
	conn.locked(func() { conn.reader.connections[conn] = struct{}{} })
	return conn.open(ctx)
}

// Close forgets the connection. It may be called again.
func (c *Connector) Close() {
	if conn := c.connection; conn.reader != nil {
		conn.endAllUses()
		conn.reader.leave(conn)
	}
}

// readerState asks the reader and not the card, so it never waits for a transaction.
func readerState(ctx context.Context, c pcsc.Context, name string) (pcsc.ReaderState, error) {
	states := []pcsc.ReaderState{{Reader: name}}
	err := c.GetStatusChange(context.WithoutCancel(ctx), states, 0)
	if errors.Is(err, pcsc.ErrUnknownReader) { // it was there a moment ago
		err = pcsc.ErrReaderUnavailable
	}
	return states[0], err
}
