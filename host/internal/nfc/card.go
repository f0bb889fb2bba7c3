package nfc

import (
	"context"
	"slices"
	"time"

	"cardbridge/internal/client"
	"cardbridge/internal/provider/ndef"
	"cardbridge/pcsc"
)

const (
	// turnTimeout bounds one attempt's wait for another client's transaction.
	turnTimeout = 2 * time.Second
	// patience is how long a card may be busy before a page is told. Windows looks at every new
	// card for about three seconds.
	patience = 4 * time.Second
	// These bound the wait before a busy card is tried again.
	shortestRetry, longestRetry = 250 * time.Millisecond, time.Minute
	// transferTimeout bounds the commands of one read or write.
	transferTimeout = time.Minute
)

// withTag calls use within a transaction on the tap's card. Isolation refuses the commands that
// would disturb another client. ctx can end the wait for the card, but not use. page is nil for a
// read, which all scans share.
func (s *Service) withTag(ctx context.Context, t *tap, page *client.Page, use func(context.Context, ndef.Tag) error) error {
	if isBlocklistedATR(t.atr) {
		return errUnsupported
	} else if t.life.Err() != nil {
		return errGone
	}
	waiting, stopWaiting := context.WithTimeout(ctx, turnTimeout)
	defer stopWaiting()
	c, err := s.backend.As(client.Identity{Kind: client.Tags, Page: page}).EstablishContext(waiting)
	if err != nil {
		return errGone
	}
	defer func() { _ = c.Release() }()
	if _, here := t.state(c); !here {
		return errGone
	}
	card, protocol, err := c.Connect(waiting, t.reader, pcsc.ShareShared, pcsc.ProtocolT0|pcsc.ProtocolT1)
	if err != nil {
		return t.explain(waiting, c, err)
	}
	held, stop := context.WithTimeout(context.WithoutCancel(ctx), transferTimeout)
	defer stop()
	// No reset is needed, since isolation resets the card before a site can use what we leave.
	defer func() { _ = card.Disconnect(context.Background(), pcsc.LeaveCard) }()
	if err := card.BeginTransaction(waiting); err != nil {
		return t.explain(waiting, c, err)
	}
	defer func() { _ = card.EndTransaction(context.Background(), pcsc.LeaveCard) }()
	if _, here := t.state(c); !here { // This is the next card, which has a tap of its own.
		return errGone
	}
	tag, err := ndef.Open(held, card, protocol, t.atr)
	if err != nil {
		return err
	}
	return use(held, tag)
}

// awaitRelease waits until the last other client has disconnected, or ctx has ended.
func (s *Service) awaitRelease(ctx context.Context, t *tap) {
	if c, err := s.backend.EstablishContext(ctx); err == nil {
		defer func() { _ = c.Release() }()
		for wasInUse := false; ; wasInUse = true {
			state, here := t.state(c)
			inUse := state.Event.Has(pcsc.StateInUse | pcsc.StateExclusive)
			if wasInUse && !inUse {
				return
			}
			state.Current = state.Event &^ pcsc.StateChanged
			if !here || !inUse || c.GetStatusChange(ctx, []pcsc.ReaderState{state}, pcsc.Infinite) != nil {
				break
			}
		}
	}
	<-ctx.Done()
}

// state returns the reader's state, and whether it still holds the tap's card.
func (t *tap) state(c pcsc.Context) (_ pcsc.ReaderState, here bool) {
	states := []pcsc.ReaderState{{Reader: t.reader}}
	err := c.GetStatusChange(context.Background(), states, 0)
	now := states[0]
	return now, err == nil && now.Event.Has(pcsc.StatePresent) && now.Event.Count() == t.count && slices.Equal(now.ATR, t.atr)
}

// explain says why the card could not be taken.
func (t *tap) explain(waiting context.Context, c pcsc.Context, err error) error {
	if _, here := t.state(c); !here {
		return errGone
	} else if waiting.Err() != nil {
		return pcsc.ErrSharingViolation
	}
	return err
}
