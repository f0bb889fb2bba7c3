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
	// patience is how long a card may be in use before it is passed over. Some systems and
	// programs look at every new card for a moment.
	patience = 2 * time.Second
	// transferTimeout bounds the commands of one read or write.
	transferTimeout = time.Minute
)

// withTag calls use within a transaction on the tap's card, if no other client is connected to
// it. ctx can end the wait for the card, but not use. page is nil for a read, which all scans share.
func (s *Service) withTag(ctx context.Context, t *tap, page *client.Page, use func(context.Context, ndef.Tag) error) error {
	if isBlocklistedATR(t.atr) {
		return errUnsupported
	}
	waiting, stopWaiting := context.WithTimeout(ctx, patience)
	defer stopWaiting()
	c, err := s.backend.As(client.Identity{Kind: client.Tags, Page: page}).EstablishContext(waiting)
	if err != nil {
		return errGone
	}
	defer func() { _ = c.Release() }()
	card, protocol, err := t.connect(waiting, c)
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

// connect waits until nobody is connected to the card. The reader's state also shows programs
// that use the system's PC/SC, of which we know nothing else.
func (t *tap) connect(ctx context.Context, c pcsc.Context) (pcsc.Card, pcsc.Protocol, error) {
	for {
		state, here := t.state(c)
		if !here {
			return nil, 0, errGone
		}
		if !state.Event.Has(pcsc.StateInUse | pcsc.StateExclusive) {
			return c.Connect(ctx, t.reader, pcsc.ShareShared, pcsc.ProtocolT0|pcsc.ProtocolT1)
		}
		state.Current = state.Event &^ pcsc.StateChanged
		if err := c.GetStatusChange(ctx, []pcsc.ReaderState{state}, pcsc.Infinite); err != nil {
			return nil, 0, err
		}
	}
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
