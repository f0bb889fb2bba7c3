package ondemand

import (
	"context"
	"time"

	"cardbridge/pcsc"
)

// Status returns a view for status reports, whose contexts neither claim the readers
// nor keep them. While the readers are released it lists the names that plugged
// returns, each in the state [pcsc.StateUnavailable].
func (r *Readers) Status(plugged func() []string) pcsc.ResourceManager {
	return statusView{r, plugged}
}

type statusView struct {
	readers *Readers
	plugged func() []string
}

func (s statusView) EstablishContext(ctx context.Context) (pcsc.Context, error) {
	if s.readers.claimed.Load() {
		return s.readers.manager.EstablishContext(ctx)
	}
	return unclaimedContext(s.plugged()), nil
}

// unclaimedContext is a context that knows the readers' names and nothing of their cards.
type unclaimedContext []string

func (u unclaimedContext) ListReaders(context.Context) ([]string, error) { return u, nil }

// GetStatusChange cannot wait, because nothing tells it of a change. A caller that wants to
// follow the readers gets an error, and establishes a new context after a while.
func (unclaimedContext) GetStatusChange(_ context.Context, states []pcsc.ReaderState, timeout time.Duration) error {
	if timeout != 0 {
		return pcsc.ErrUnsupportedFeature
	}
	for i := range states {
		states[i].Event, states[i].ATR = pcsc.StateUnavailable|pcsc.StateChanged, nil
	}
	return nil
}

func (unclaimedContext) Connect(context.Context, string, pcsc.ShareMode, pcsc.Protocol) (pcsc.Card, pcsc.Protocol, error) {
	return nil, 0, pcsc.ErrReaderUnavailable
}

func (unclaimedContext) Release() error { return nil }

// Claimed reports whether the readers are ours at this moment.
func (r *Readers) Claimed() bool { return r.claimed.Load() }

// Problems says why some readers could not be claimed. It is empty while the readers are released.
func (r *Readers) Problems() []error {
	r.lock <- struct{}{}
	defer r.unlock()
	if r.claim == nil {
		return nil
	}
	return r.claim.Problems()
}
