package activity

import (
	"context"
	"errors"
	"time"

	"cardbridge/internal/card/secrets"
	"cardbridge/internal/cardstate"
	"cardbridge/pcsc"
)

// Use is a [pcsc.Card] that tells a monitor what is done with it.
type Use struct {
	pcsc.Card
	monitor        *Monitor
	client, reader string
	masker         secrets.Masker
	tracked        *cardstate.Connector // nil without a monitor

	// The monitor's mu guards the rest.
	exclusive bool
	depth     int // of its transaction
	calls     int // in progress
	queuing   int // those that wait even for a program that the monitor cannot see
	turn      uint64
}

// Connect is c.Connect in the name of client. The caller must Forget a use that it
// does not disconnect.
func (m *Monitor) Connect(ctx context.Context, c pcsc.Context, client, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (_ *Use, active pcsc.Protocol, err error) {
	u := &Use{monitor: m, client: client, reader: reader}
	m.change(func() {
		if m.readers[reader] == nil {
			m.readers[reader] = map[*Use]struct{}{}
		}
		m.readers[reader][u] = struct{}{}
	})
	defer u.begin(true)()
	if m != nil {
		u.tracked = m.states.Connector(c)
		if c = u.tracked; m.Through != nil {
			c = m.Through(c)
		}
	}
	if u.Card, active, err = c.Connect(ctx, reader, mode, preferred); err != nil {
		u.Forget()
		return nil, 0, err
	}
	m.change(func() { u.exclusive = mode == pcsc.ShareExclusive })
	return u, active, nil
}

// Forget takes the use off the monitor's list.
func (u *Use) Forget() {
	if u.tracked != nil {
		u.tracked.Close()
	}
	m := u.monitor
	m.change(func() {
		if delete(m.readers[u.reader], u); len(m.readers[u.reader]) == 0 {
			delete(m.readers, u.reader)
		}
	})
}

// Wait marks the client as waiting between calls, until done is called.
func (u *Use) Wait() (done func()) { return u.begin(false) }

func (u *Use) begin(queuing bool) (done func()) {
	count := func(step int) {
		u.monitor.change(func() {
			if u.calls == 0 {
				u.monitor.clock++
				u.turn = u.monitor.clock
			}
			if u.calls += step; queuing {
				u.queuing += step
			}
		})
	}
	count(+1)
	return func() { count(-1) }
}

// describe needs the monitor's mu. held says whether anyone has a transaction.
func (u *Use) describe(held bool) Client {
	role := Connected
	switch {
	case u.depth > 0:
		role = Holding
	case u.exclusive:
		role = Exclusive
	case u.queuing > 0, u.calls > 0 && held:
		role = Waiting
	}
	return Client{Name: u.client, Role: role, turn: u.turn}
}

// Reconnect is [pcsc.Card.Reconnect].
func (u *Use) Reconnect(ctx context.Context, mode pcsc.ShareMode, preferred pcsc.Protocol, initialization pcsc.Disposition) (pcsc.Protocol, error) {
	defer u.begin(false)()
	active, err := u.Card.Reconnect(ctx, mode, preferred, initialization)
	if err == nil {
		u.monitor.change(func() { u.exclusive = mode == pcsc.ShareExclusive })
	}
	return active, err
}

// Disconnect is [pcsc.Card.Disconnect].
func (u *Use) Disconnect(ctx context.Context, disposition pcsc.Disposition) error {
	defer u.begin(false)()
	err := u.Card.Disconnect(ctx, disposition)
	if err == nil {
		u.Forget()
	}
	return err
}

// BeginTransaction is [pcsc.Card.BeginTransaction].
func (u *Use) BeginTransaction(ctx context.Context) error {
	defer u.begin(true)()
	err := u.Card.BeginTransaction(ctx)
	if err == nil {
		u.monitor.change(func() {
			depth := u.depth + 1
			u.monitor.endTransactions(u.reader) // any other has ended, perhaps with its card
			u.depth = depth
		})
	}
	return err
}

// EndTransaction is [pcsc.Card.EndTransaction].
func (u *Use) EndTransaction(ctx context.Context, disposition pcsc.Disposition) error {
	err := u.Card.EndTransaction(ctx, disposition)
	if !errors.Is(err, pcsc.ErrInvalidValue) {
		u.monitor.change(func() { u.depth = max(u.depth-1, 0) })
	}
	return err
}

// Status is [pcsc.Card.Status].
func (u *Use) Status(ctx context.Context) (pcsc.Status, error) {
	defer u.begin(false)()
	return u.Card.Status(ctx)
}

// Transmit is [pcsc.Card.Transmit].
func (u *Use) Transmit(ctx context.Context, protocol pcsc.Protocol, command []byte) ([]byte, error) {
	defer u.begin(false)()
	started := time.Now()
	response, err := u.Card.Transmit(ctx, protocol, command)
	masked := u.masker.Note(command, response)
	u.monitor.trace(func() Exchange {
		e := Exchange{Time: started, Reader: u.reader, Client: u.client, Command: masked.Command(), Response: masked.Response(), Took: time.Since(started)}
		if err != nil {
			e.Failure = err.Error()
		}
		return e
	})
	return response, err
}
