package cardstate

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"cardbridge/pcsc"
)

// resetTimeout bounds the wait to reset a card that another program has taken meanwhile.
const resetTimeout = 5 * time.Second

// reservation keeps sites off a card that a PKCS#11 module of ours has unlocked. The module
// takes several transactions to log in, sign and log out, and a site's command between them
// would either use the PIN or cause a reset that spoils the signature.
type reservation struct {
	reader   string // the reader's own name, or "" for all readers
	released chan struct{}
}

// Reserve keeps sites off the card in a reader until release is called, which also resets the
// card. The name may be cut short, as PKCS#11 gives it. If it is "", sites are kept off every
// card, and none is reset. backend must be tracked by t.
func (t *Tracker) Reserve(ctx context.Context, backend pcsc.ResourceManager, name string) (release func(), err error) {
	if name == "" {
		return t.reserve(name), nil
	}
	c, err := backend.EstablishContext(ctx)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			_ = c.Release()
		}
	}()
	names, err := c.ListReaders(ctx)
	at := slices.IndexFunc(names, func(full string) bool { return strings.HasPrefix(full, name) })
	if err != nil || at < 0 {
		return nil, errors.Join(err, pcsc.ErrReaderUnavailable)
	}
	// The reservation starts in a transaction, so that no site is in the middle of one.
	card, _, err := c.Connect(ctx, names[at], pcsc.ShareShared, pcsc.ProtocolT0|pcsc.ProtocolT1)
	if err == nil {
		err = card.BeginTransaction(ctx)
	}
	if err != nil {
		return nil, err
	}
	end, r := t.reserve(names[at]), t.reader(names[at])
	_ = card.EndTransaction(ctx, pcsc.LeaveCard)
	return func() {
		r.recordState(owner{kind: programKind}) // in case the reset fails
		resetting, cancel := context.WithTimeout(context.WithoutCancel(ctx), resetTimeout)
		defer cancel()
		_ = card.Disconnect(resetting, pcsc.ResetCard)
		_ = c.Release()
		end()
	}, nil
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

// reservedError tells a site's call to give up its turn, and to try again after the reservation.
type reservedError struct{ *reservation }

func (reservedError) Error() string { return "the card is reserved" }

// checkReservation needs the turn.
func (c *connection) checkReservation() error {
	if c.site == nil {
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
