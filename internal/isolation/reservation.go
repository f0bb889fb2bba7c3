package isolation

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"cardbridge/internal/client"
	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

// busyTimeout bounds the wait for a card that another client is holding.
const busyTimeout = 10 * time.Second

var errBusy = fmt.Errorf("a site is using the card; try again when it has finished: %w", pcsc.ErrSharingViolation)

// reservation keeps sites off a card that a PKCS#11 module of ours has unlocked. The module
// takes several transactions to log in, sign and log out, and a site's command between them
// would either use the PIN or cause a reset that spoils the signature.
type reservation struct {
	readers  []string // nil for all readers
	released chan struct{}
}

func (r *reservation) covers(reader string) bool {
	return r.readers == nil || slices.Contains(r.readers, reader)
}

// Reserve keeps sites off the card in a module's slot until release is called, which also resets
// the card. If the slot is not named after a reader, that holds for every card. slot is "" if the
// module says that its token is no card. The cards that it may have used are then reset only
// before a site uses them. resetter is as in [Consent].
func (t *Tracker) Reserve(ctx context.Context, resetter pcsc.ResourceManager, slot string) (release func(), err error) {
	own := &reservation{released: make(chan struct{})}
	if slot != "" {
		withStates(ctx, resetter, func(_ pcsc.Context, states []pcsc.ReaderState) { own.readers = pcscutil.ReadersOfSlot(slot, states) })
	}
	// Modules take turns, because the reset that ends one signature would spoil the other.
	if err := afterReservations(ctx, func() error { return t.begin(own) }); err != nil {
		return nil, err
	}
	end := func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.reservation = nil
		close(own.released)
	}
	if err := t.awaitUsers(ctx, own); err != nil {
		end()
		return nil, err
	}
	return func() {
		defer end()
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), busyTimeout)
		defer cancel()
		unseen := t.othersUnseen.Load()
		if unseen {
			t.assumeUnlocked(ctx, resetter, own)
		}
		if slot != "" || !unseen {
			t.resetAfterModule(ctx, resetter)
		}
	}, nil
}

// withStates calls use only if the readers can be listed.
func withStates(ctx context.Context, backend pcsc.ResourceManager, use func(pcsc.Context, []pcsc.ReaderState)) {
	c, err := backend.EstablishContext(ctx)
	if err != nil {
		return
	}
	defer func() { _ = c.Release() }()
	if states, err := pcscutil.ReaderStates(ctx, c); err == nil {
		use(c, states)
	}
}

func (t *Tracker) begin(own *reservation) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.reservation != nil {
		return reservedError{t.reservation}
	}
	t.reservation = own
	return nil
}

// awaitUsers lets the commands and transactions that began before the reservation finish.
func (t *Tracker) awaitUsers(ctx context.Context, own *reservation) error {
	for timeout := time.After(busyTimeout); ; {
		left := t.userLeft.Next()
		t.mu.Lock()
		inUse := slices.ContainsFunc(slices.Collect(maps.Keys(t.users)), func(c *connection) bool { return own.covers(c.reader.name) })
		t.mu.Unlock()
		if !inUse {
			return nil
		}
		select {
		case <-left:
		case <-timeout:
			return errBusy
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// assumeUnlocked gives the module's state to every card that it may have used unseen. Listing the
// readers only adds those that nobody has used yet, so a failure of that spares no site the reset.
func (t *Tracker) assumeUnlocked(ctx context.Context, backend pcsc.ResourceManager, own *reservation) {
	withStates(ctx, backend, func(c pcsc.Context, states []pcsc.ReaderState) {
		for _, state := range states {
			if state.Device == "" && own.covers(state.Reader) {
				_, _ = t.reader(state.Reader).poll(ctx, c)
			}
		}
	})
	for _, r := range t.knownReaders() {
		if own.covers(r.name) {
			r.assumeState(owner{kind: client.Module})
		}
	}
}

// resetAfterModule waits for the resets until ctx ends. A card that is not reset keeps its mark.
func (t *Tracker) resetAfterModule(ctx context.Context, resetter pcsc.ResourceManager) {
	var resets []<-chan struct{}
	for _, r := range t.knownReaders() {
		resets = append(resets, r.resetStateOf(owner{kind: client.Module}, resetter))
	}
	for _, done := range resets {
		select {
		case <-done:
		case <-ctx.Done():
		}
	}
}

func (t *Tracker) isReserved() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.reservation != nil
}

// reservedError tells a call to give up its turn, and to try again after the reservation.
type reservedError struct{ *reservation }

func (reservedError) Error() string { return "the card is reserved" }

// beginUse counts a command or a transaction that a reservation must wait for. It fails during a
// reservation, unless the connection has held a transaction since before. It needs the turn.
func (c *connection) beginUse() error {
	if !slices.Contains([]client.Kind{client.Site, client.Command, client.Keys, client.Tags}, c.kind) {
		return nil
	}
	t := c.tracker
	t.mu.Lock()
	defer t.mu.Unlock()
	if r := t.reservation; r != nil && r.covers(c.reader.name) && t.users[c] == 0 {
		return reservedError{r}
	}
	if t.users == nil {
		t.users = map[*connection]int{}
	}
	if !c.closed {
		t.users[c]++
	}
	return nil
}

func (c *connection) endUse() {
	t := c.tracker
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.users[c] > 1 {
		t.users[c]--
		return
	}
	delete(t.users, c)
	t.userLeft.Raise()
}

// endAllUses is for a connection that has been closed.
func (c *connection) endAllUses() {
	t := c.tracker
	t.mu.Lock()
	defer t.mu.Unlock()
	c.closed = true
	delete(t.users, c)
	t.userLeft.Raise()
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
