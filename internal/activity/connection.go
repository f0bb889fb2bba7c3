package activity

import (
	"context"
	"errors"
	"time"

	"cardbridge/internal/card/secrets"
	"cardbridge/internal/client"
	"cardbridge/pcsc"
)

// Use is one client's connection to a card. It is a [pcsc.Card] that reports its calls to a
// monitor.
type Use struct {
	pcsc.Card
	monitor *Monitor
	name    string
	kind    Kind
	page    *Page
	reader  string
	masker  secrets.Masker
	ended   func()

	// The monitor's mu guards the rest.
	exclusive bool
	depth     int // how deeply its transactions are nested
	calls     int // the number of calls in progress
	// blocking counts the calls that are shown as waiting even if no known client holds a
	// transaction, because a program that the monitor cannot see may hold one.
	blocking int
	arrival  uint64
	serial   uint64 // its first arrival, which orders the clients that do not wait
	// since is when its transaction began or, without one, when it last began to wait.
	since time.Time
}

// Connect calls c.Connect and lists the connection as who's. The caller must end the connection
// with Disconnect or, failing that, call Forget. Either calls ended, as does a failure to connect.
func Connect(ctx context.Context, m *Monitor, c pcsc.Context, who client.Identity, ended func(), reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (_ *Use, active pcsc.Protocol, err error) {
	u := &Use{monitor: m, page: who.Page, reader: reader, ended: ended}
	u.name, u.kind = listedAs(who)
	m.change(func() {
		if m.readers[reader] == nil {
			m.readers[reader] = map[*Use]struct{}{}
		}
		m.readers[reader][u] = struct{}{}
		m.arrivals++
		u.serial = m.arrivals
	})
	defer u.beginCall(true)()
	if u.Card, active, err = c.Connect(ctx, reader, mode, preferred); err != nil {
		u.Forget()
		return nil, 0, err
	}
	m.change(func() { u.exclusive = mode == pcsc.ShareExclusive })
	return u, active, nil
}

// Forget removes the connection from the monitor without disconnecting it.
func (u *Use) Forget() {
	u.ended()
	m := u.monitor
	m.change(func() {
		u.setDepth(0)
		if delete(m.readers[u.reader], u); len(m.readers[u.reader]) == 0 {
			delete(m.readers, u.reader)
		}
	})
}

// Wait lists the client as waiting until done is called. It is for a client that waits for the
// card outside any call.
func (u *Use) Wait() (done func()) { return u.beginCall(false) }

func (u *Use) beginCall(blocking bool) (done func()) {
	u.countCall(+1, blocking)
	return func() { u.countCall(-1, blocking) }
}

// countCall runs twice for every command. It wakes the callers of Follow only if the call may
// have to wait, so that they cost an ordinary command nothing.
func (u *Use) countCall(step int, blocking bool) {
	m := u.monitor
	m.mu.Lock()
	mayWait := u.depth == 0 && (blocking || m.holders > 0)
	if u.calls == 0 {
		m.arrivals++
		if u.arrival = m.arrivals; mayWait {
			u.since = time.Now()
		}
	}
	if u.calls += step; blocking {
		u.blocking += step
	}
	m.mu.Unlock()
	if m.Changed.Raise(); mayWait {
		m.rolesChanged.Raise()
	}
}

// setDepth changes the depth of its transactions. The caller must hold the monitor's mu.
func (u *Use) setDepth(depth int) {
	u.monitor.holders += min(depth, 1) - min(u.depth, 1)
	u.depth = depth
}

// describe returns the client's name and role. held says whether any client of the reader has
// a transaction. The caller must hold the monitor's mu.
func (u *Use) describe(held bool) Client {
	role := Connected
	switch {
	case u.depth > 0:
		role = Holding
	case u.exclusive:
		role = Exclusive
	case u.blocking > 0, u.calls > 0 && held:
		role = Waiting
	}
	return Client{Name: u.name, Role: role, Kind: u.kind, Page: u.page, arrival: u.arrival}
}

// Reconnect is [pcsc.Card.Reconnect].
func (u *Use) Reconnect(ctx context.Context, mode pcsc.ShareMode, preferred pcsc.Protocol, initialization pcsc.Disposition) (pcsc.Protocol, error) {
	defer u.beginCall(false)()
	active, err := u.Card.Reconnect(ctx, mode, preferred, initialization)
	if err == nil {
		u.monitor.change(func() { u.exclusive = mode == pcsc.ShareExclusive })
	}
	return active, err
}

// Disconnect is [pcsc.Card.Disconnect].
func (u *Use) Disconnect(ctx context.Context, disposition pcsc.Disposition) error {
	defer u.beginCall(false)()
	err := u.Card.Disconnect(ctx, disposition)
	if err == nil {
		u.Forget()
	}
	return err
}

// BeginTransaction is [pcsc.Card.BeginTransaction].
func (u *Use) BeginTransaction(ctx context.Context) error {
	defer u.beginCall(true)()
	err := u.Card.BeginTransaction(ctx)
	if err == nil {
		u.monitor.change(func() {
			depth := u.depth + 1
			if depth == 1 {
				u.since = time.Now()
			}
			u.monitor.endTransactions(u.reader) // Any other client's transaction must have ended, perhaps because the card was removed.
			u.setDepth(depth)
		})
	}
	return err
}

// EndTransaction is [pcsc.Card.EndTransaction].
func (u *Use) EndTransaction(ctx context.Context, disposition pcsc.Disposition) error {
	err := u.Card.EndTransaction(ctx, disposition)
	if !errors.Is(err, pcsc.ErrInvalidValue) {
		u.monitor.change(func() { u.setDepth(max(u.depth-1, 0)) })
	}
	return err
}

// Status is [pcsc.Card.Status].
func (u *Use) Status(ctx context.Context) (pcsc.Status, error) {
	defer u.beginCall(false)()
	return u.Card.Status(ctx)
}

// Transmit is [pcsc.Card.Transmit].
func (u *Use) Transmit(ctx context.Context, protocol pcsc.Protocol, command []byte) ([]byte, error) {
	defer u.beginCall(false)()
	started := time.Now()
	response, err := u.Card.Transmit(ctx, protocol, command)
	masked := u.masker.Note(command, response)
	u.monitor.trace(func() Exchange {
		e := Exchange{Time: started, Reader: u.reader, Client: u.name, Command: masked.Command(), Response: masked.Response(), Took: time.Since(started)}
		if err != nil {
			e.Failure = err.Error()
		}
		return e
	})
	return response, err
}
