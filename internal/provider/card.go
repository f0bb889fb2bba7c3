package provider

import (
	"bytes"
	"context"
	"errors"
	"regexp"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

// retryInterval paces the looks at a service that is not running, and at a card whose release raises no event.
const retryInterval = time.Second

// Card is one card's stay in a reader. A card that is put in again is another Card.
type Card struct {
	Reader string
	ATR    []byte
	// Stay tells it from every other Card of this process.
	Stay uint64

	state pcsc.ReaderState
	left  atomic.Bool
	// remembered holds each provider's findings, so that one card's arrival does not have all the others read again.
	remembered sync.Map
}

var stays atomic.Uint64

// CardsIn returns the cards in the readers, apart from aliases. It takes those that are still there from before.
func CardsIn(states []pcsc.ReaderState, before []*Card) (cards []*Card) {
	for _, state := range states {
		if state.Device != "" || !state.Event.Has(pcsc.StatePresent) {
			continue
		}
		// The ATR does not count, because a card may give another after a reset.
		if at := slices.IndexFunc(before, func(c *Card) bool { return c.isIn(state) }); at >= 0 {
			cards = append(cards, before[at])
		} else {
			cards = append(cards, &Card{Reader: state.Reader, ATR: state.ATR, Stay: stays.Add(1), state: state})
		}
	}
	for _, card := range before {
		if !slices.Contains(cards, card) {
			card.left.Store(true)
		}
	}
	return cards
}

func (c *Card) isIn(state pcsc.ReaderState) bool {
	return state.Reader == c.Reader && state.Event.Has(pcsc.StatePresent) && state.Event.Count() == c.state.Event.Count() &&
		state.Event.Has(pcsc.StateMute) == c.IsMute()
}

// WatchCards calls show at once and whenever a card comes or goes, until ctx ends. It is what notices
// that a token was swapped, since a reader's event count starts again when it is plugged in.
func WatchCards(ctx context.Context, readers pcsc.ResourceManager, show func([]*Card)) {
	var cards []*Card
	first := true
	update := func(states []pcsc.ReaderState) error {
		if now := CardsIn(states, cards); ctx.Err() == nil && (first || !slices.Equal(now, cards)) {
			cards, first = now, false
			show(cards)
		}
		return nil
	}
	for ctx.Err() == nil {
		if c, err := readers.EstablishContext(ctx); err == nil {
			_ = pcscutil.WatchReaders(ctx, c, update)
			_ = c.Release()
		}
		if ctx.Err() == nil {
			_ = update(nil)
		}
		select {
		case <-time.After(retryInterval):
		case <-ctx.Done():
		}
	}
}

// HasLeft reports whether the card is known to have been taken out. It is false for nil.
func (c *Card) HasLeft() bool { return c != nil && c.left.Load() }

// State returns the state of the card's reader, or ErrCardRemoved if that holds another card or none.
func (c *Card) State(ctx context.Context, client pcsc.Context) (pcsc.ReaderState, error) {
	states := []pcsc.ReaderState{{Reader: c.Reader}}
	err := client.GetStatusChange(context.WithoutCancel(ctx), states, 0)
	if errors.Is(err, pcsc.ErrUnknownReader) || err == nil && (c.HasLeft() || !c.isIn(states[0])) {
		err = ErrCardRemoved
	}
	return states[0], err
}

// Remember keeps a provider's findings, under a key of the provider's own, until Forget.
func (c *Card) Remember(key any, found Findings) { c.remembered.Store(key, found) }

// Recall returns what Remember was given.
func (c *Card) Recall(key any) (found Findings, known bool) {
	value, known := c.remembered.Load(key)
	found, _ = value.(Findings)
	return found, known
}

// Forget has the next search read the card again.
func (c *Card) Forget() { c.remembered.Clear() }

// IsMute reports whether the card gave no ATR.
func (c *Card) IsMute() bool { return c.state.Event.Has(pcsc.StateMute) }

// IsStorage knows the ATR that a reader makes up for a card with no processor (PC/SC Part 3,
// 3.1.3.2.3.2). A command that such a card does not expect can end its authentication.
func (c *Card) IsStorage() bool {
	return bytes.Contains(c.ATR, []byte{0x80, 0x4F, 0x0C, 0xA0, 0x00, 0x00, 0x03, 0x06})
}

var builtInReader = regexp.MustCompile(`(?i)^(Windows Hello|Microsoft Virtual Smart Card|Microsoft UICC)\b`)

// IsBuiltIn is true for what Windows shows as a card although nobody has presented one: Windows
// Hello, a TPM's virtual smart card, and a modem's SIM.
func (c *Card) IsBuiltIn() bool { return builtInReader.MatchString(c.Reader) }

// falsePINPad matches the readers that report a PIN pad and have none, or whose driver cannot work
// it (web-eid/web-eid-app#345).
var falsePINPad = regexp.MustCompile(`(?i)OMNIKEY.*(3x21|3021|3121|6121)`)

// MayHavePINPad is false for a reader whose claim to have one is known to be wrong.
func MayHavePINPad(reader string) bool { return !falsePINPad.MatchString(reader) }

// AwaitFree returns nil once no other client has the card to itself. It sends the card nothing.
func (c *Card) AwaitFree(ctx context.Context, readers pcsc.ResourceManager) error {
	client, err := readers.EstablishContext(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = client.Release() }()
	for {
		// Connecting waits for a transaction, and fails during an exclusive connection.
		card, _, err := client.Connect(ctx, c.Reader, pcsc.ShareShared, pcsc.ProtocolT0|pcsc.ProtocolT1)
		if err == nil {
			return card.Disconnect(context.WithoutCancel(ctx), pcsc.LeaveCard)
		} else if !errors.Is(err, pcsc.ErrSharingViolation) {
			return err
		}
		if err := c.AwaitChange(ctx, client); err != nil {
			return err
		}
	}
}

// AwaitChange returns when a client has come to the card or left it, or after a second at most.
func (c *Card) AwaitChange(ctx context.Context, client pcsc.Context) error {
	state, err := c.State(ctx, client)
	if err != nil {
		return err
	}
	state.Current = state.Event &^ pcsc.StateChanged
	if err = client.GetStatusChange(ctx, []pcsc.ReaderState{state}, retryInterval); errors.Is(err, pcsc.ErrTimeout) {
		return nil
	}
	return err
}
