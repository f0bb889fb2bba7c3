package cardstate

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

// busyTimeout bounds the wait for a card that another client is holding.
const busyTimeout = 10 * time.Second

// reservation keeps sites off a card that a PKCS#11 module of ours has unlocked. The module
// takes several transactions to log in, sign and log out, and a site's command between them
// would either use the PIN or cause a reset that spoils the signature.
type reservation struct {
	reader   string // the reader's own name, or "" for all readers
	released chan struct{}
}

// Reserve keeps sites off the card in a reader until release is called, which also resets the
// card. PKCS#11 may cut the name short, so it stands for every card whose reader's name starts
// with it. If there is no such reader, sites are kept off every card, and none is reset.
// backend must be tracked by t.
func (t *Tracker) Reserve(ctx context.Context, backend pcsc.ResourceManager, name string) (release func(), err error) {
	if name == "" {
		return t.reserve(""), nil
	}
	c, err := backend.EstablishContext(ctx)
	if err != nil {
		return t.reserve(""), nil // the module does not use PC/SC
	}
	var releases []func()
	release = func() {
		for _, release := range releases {
			release()
		}
		_ = c.Release()
	}
	states, _ := pcscutil.ReaderStates(ctx, c)
	for _, state := range states {
		if !strings.HasPrefix(state.Reader, name) || state.Device != "" || !state.Event.Has(pcsc.StatePresent) {
			continue
		}
		releaseCard, err := t.reserveCard(ctx, c, state.Reader)
		if err != nil {
			release()
			return nil, err
		}
		releases = append(releases, releaseCard)
	}
	if releases == nil {
		releases = append(releases, t.reserve(""))
	}
	return release, nil
}

func (t *Tracker) reserveCard(ctx context.Context, c pcsc.Context, reader string) (release func(), err error) {
	// The reservation starts in a transaction, so that no site is in the middle of one.
	var card pcsc.Card
	err = afterReservations(ctx, func() (err error) {
		card, err = t.beginUnreserved(ctx, c, reader)
		return err
	})
	if err != nil {
		return nil, err
	}
	end := t.reserve(reader)
	_ = card.EndTransaction(ctx, pcsc.LeaveCard)
	return func() {
		t.reader(reader).recordState(owner{kind: programKind}) // in case the reset fails
		resetting, cancel := context.WithTimeout(context.WithoutCancel(ctx), busyTimeout)
		defer cancel()
		_ = card.Disconnect(resetting, pcsc.ResetCard)
		end()
	}, nil
}

// beginUnreserved returns the card in a transaction, unless another module has reserved it. Modules
// take turns, because the reset that ends one signature would spoil the other.
func (t *Tracker) beginUnreserved(ctx context.Context, c pcsc.Context, reader string) (pcsc.Card, error) {
	waiting, cancel := context.WithTimeout(ctx, busyTimeout)
	defer cancel()
	for {
		if err := t.checkOtherModules(reader); err != nil {
			return nil, err
		}
		card, _, err := c.Connect(waiting, reader, pcsc.ShareShared, pcsc.ProtocolT0|pcsc.ProtocolT1)
		if err != nil {
			return nil, err
		}
		if err = card.BeginTransaction(waiting); err == nil {
			if err = t.checkOtherModules(reader); err == nil {
				return card, nil
			}
			_ = card.EndTransaction(ctx, pcsc.LeaveCard)
		}
		_ = card.Disconnect(ctx, pcsc.LeaveCard)
		// A reset by the card's previous user is harmless, since nothing has been sent yet.
		if !errors.Is(err, pcsc.ErrResetCard) || waiting.Err() != nil {
			return nil, err
		}
	}
}

func (t *Tracker) checkOtherModules(reader string) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if at := slices.IndexFunc(t.reservations, func(r *reservation) bool { return r.reader == reader }); at >= 0 {
		return reservedError{t.reservations[at]}
	}
	return nil
}

func (t *Tracker) reserve(name string) (end func()) {
	own := &reservation{name, make(chan struct{})}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.reservations = append(t.reservations, own)
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.reservations = slices.DeleteFunc(t.reservations, func(r *reservation) bool { return r == own })
		close(own.released)
	}
}

// reservedError tells a call to give up its turn, and to try again after the reservation.
type reservedError struct{ *reservation }

func (reservedError) Error() string { return "the card is reserved" }

// checkReservation needs the turn.
func (c *connection) checkReservation() error {
	if c.site == nil && c.kind != tagKind && !c.command {
		return nil
	}
	t := c.tracker
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, r := range t.reservations {
		if r.reader == "" || r.reader == c.reader.name {
			return reservedError{r}
		}
	}
	return nil
}

// afterReservations repeats a call that has met a reservation, and so has done nothing.
func afterReservations(ctx context.Context, call func() error) error {
	for {
		err := call()
		reserved, ok := errors.AsType[reservedError](err)
		if !ok {
			return err
		}
		select {
		case <-reserved.released:
		case <-ctx.Done():
			return pcsc.ErrCancelled
		}
	}
}
