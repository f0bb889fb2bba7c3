package pcscutil

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"cardbridge/pcsc"
)

// ReaderStates returns the state of every reader.
func ReaderStates(ctx context.Context, c pcsc.Context) ([]pcsc.ReaderState, error) {
	for {
		names, err := c.ListReaders(ctx)
		if err != nil {
			return nil, err
		}
		states := make([]pcsc.ReaderState, len(names))
		for i, name := range names {
			states[i].Reader = name
		}
		// Try again if a reader was unplugged between the two calls.
		if err := c.GetStatusChange(ctx, states, 0); !errors.Is(err, pcsc.ErrUnknownReader) {
			return states, err
		}
	}
}

// WatchReaders calls show now and whenever a reader or a card comes or goes, until ctx
// ends or something fails.
func WatchReaders(ctx context.Context, c pcsc.Context, show func([]pcsc.ReaderState) error) error {
	for {
		// Read the event count before listing, so that a reader that arrives after the listing ends
		// the wait.
		waits := []pcsc.ReaderState{{Reader: pcsc.PnPNotification}}
		if err := c.GetStatusChange(ctx, waits, 0); err != nil && !errors.Is(err, pcsc.ErrTimeout) {
			return err
		}
		states, err := ReaderStates(ctx, c)
		if err == nil {
			err = show(states)
		}
		if err != nil {
			return err
		}
		waits = append(waits, states...)
		for i := range waits {
			waits[i].Current = waits[i].Event &^ (pcsc.StateChanged | pcsc.StateInUse | pcsc.StateExclusive)
		}
		if err := c.GetStatusChange(ctx, waits, pcsc.Infinite); err != nil && !errors.Is(err, pcsc.ErrUnknownReader) {
			return err
		}
	}
}

// ReadersOfSlot returns the readers that a PKCS#11 slot is named after, or nil if it is named
// after none. A slot's name has room for 64 bytes, so one of nearly that length may have been cut.
func ReadersOfSlot(slot string, states []pcsc.ReaderState) (readers []string) {
	const shortestCut = 60
	for _, state := range states {
		if state.Reader == slot || len(slot) >= shortestCut && strings.HasPrefix(state.Reader, slot) {
			readers = append(readers, cmp.Or(state.Device, state.Reader))
		}
	}
	return readers
}
