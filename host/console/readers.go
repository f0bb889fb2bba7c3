package console

import (
	"context"
	"reflect"
	"slices"
	"sync"
	"time"

	"cardbridge/internal/activity"
	"cardbridge/internal/card/atrtext"
	"cardbridge/internal/card/cardlist"
	"cardbridge/internal/pcscutil"
	"cardbridge/internal/text/escape"
	"cardbridge/iso7816"
	"cardbridge/pcsc"
)

const (
	// updateInterval is the least time between two updates of the page. Without it, a busy card
	// would cause an update with every APDU.
	updateInterval = 40 * time.Millisecond
	// retryInterval is how often to try a PC/SC service that is not running. It must be polled,
	// because no event says that it has started.
	retryInterval = 2 * time.Second
)

type readersView struct {
	Readers    []readerView `json:"readers"`
	Problem    string       `json:"problem,omitempty"`
	Simulation any          `json:"simulation,omitempty"`
}

type readerView struct {
	Name    string            `json:"name"`
	Label   string            `json:"label"`
	Card    *cardView         `json:"card,omitempty"`
	Clients []activity.Client `json:"clients"`
	// Known is what [Database.Identify] returned.
	Known any `json:"known,omitempty"`
}

type cardView struct {
	// Insertion tells this card from every other, which may have had the same ATR.
	Insertion int                 `json:"insertion"`
	Mute      bool                `json:"mute"`
	ATR       iso7816.Explanation `json:"atr"`
	Problem   string              `json:"problem,omitempty"`
	Names     []string            `json:"names"`
	// HasMap is set for the cards that readMemory knows.
	HasMap bool `json:"hasMap"`
}

func pause(ctx context.Context, length time.Duration) (alive bool) {
	select {
	case <-time.After(length):
		return true
	case <-ctx.Done():
		return false
	}
}

func (w *window) followReaders(ctx context.Context) {
	send := w.publisher(ctx, "readers")
	var last readersView
	publish := func(view readersView) {
		if w.config.Simulator != nil {
			view.Simulation = w.config.Simulator.Describe()
		}
		if !reflect.DeepEqual(view, last) {
			send(view)
		}
		last = view
	}
	cards := new(insertions)
	for {
		err := w.watchReaders(ctx, cards, publish)
		cards.keepOnly(nil)
		if ctx.Err() != nil {
			return
		}
		publish(readersView{Readers: []readerView{}, Problem: err.Error()})
		pause(ctx, retryInterval)
	}
}

// watchReaders publishes the readers whenever a card, a client, the simulator or the database
// changes. It runs until it fails or ctx ends, so it never returns nil.
func (w *window) watchReaders(ctx context.Context, cards *insertions, publish func(readersView)) error {
	c, err := w.config.Backend.EstablishContext(ctx)
	if err != nil {
		return err
	}
	var watching sync.WaitGroup
	defer watching.Wait()
	defer func() { _ = c.Release() }()
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	moved := make(chan struct{}, 1)
	watching.Go(func() { stop(w.watchCards(ctx, c, cards, moved)) })

	known := cardCache{}
	for {
		used, simulated, renamed := w.config.Monitor.Changed.Next(), w.simulated.Next(), w.config.DatabaseChanged.Next()
		states, err := pcscutil.ReaderStates(ctx, c)
		if err != nil {
			return err
		}
		publish(readersView{Readers: w.describeReaders(states, known, cards)})
		select {
		case <-moved:
		case <-used:
		case <-simulated:
		case <-renamed:
		case <-ctx.Done():
		}
		if !pause(ctx, updateInterval) {
			return context.Cause(ctx)
		}
	}
}

func (w *window) watchCards(ctx context.Context, c pcsc.Context, cards *insertions, moved chan<- struct{}) error {
	return pcscutil.WatchReaders(ctx, c, func(states []pcsc.ReaderState) error {
		cards.keepOnly(states)
		for _, state := range states {
			if !state.Event.Has(pcsc.StatePresent) {
				w.config.Monitor.CardLeft(state.Reader)
			}
		}
		select {
		case moved <- struct{}{}:
		default:
		}
		return nil
	})
}

func (w *window) describeReaders(states []pcsc.ReaderState, known cardCache, cards *insertions) []readerView {
	cards.keepOnly(states)
	readers := []readerView{}
	for _, state := range states {
		if state.Device != "" {
			continue // an alias
		}
		view := readerView{Name: state.Reader, Label: escape.Text(state.Reader), Clients: w.clientsOf(state, states)}
		if state.Event.Has(pcsc.StatePresent) {
			card := known.describe(state.ATR)
			card.Insertion, card.Mute = cards.number(state), state.Event.Has(pcsc.StateMute)
			view.Card = &card
		}
		if w.config.Database != nil {
			view.Known = w.config.Database.Identify(state.Reader, state.ATR)
		}
		readers = append(readers, view)
	}
	return readers
}

func (w *window) clientsOf(reader pcsc.ReaderState, all []pcsc.ReaderState) []activity.Client {
	names := []string{reader.Reader}
	for _, other := range all {
		if other.Device == reader.Reader {
			names = append(names, other.Reader)
		}
	}
	clients := w.config.Monitor.Uses(names...)
	for i := range clients {
		clients[i].Name = escape.Text(clients[i].Name)
	}
	// The system's PC/SC says that it has other clients, but not who they are.
	if !slices.ContainsFunc(clients, func(c activity.Client) bool { return c.Role != activity.Waiting }) {
		if reader.Event.Has(pcsc.StateExclusive) {
			return slices.Insert(clients, 0, activity.Client{Name: "another program", Role: activity.Exclusive})
		} else if reader.Event.Has(pcsc.StateInUse) {
			return slices.Insert(clients, 0, activity.Client{Name: "another program", Role: activity.Connected})
		}
	}
	return clients
}

// explainPasted explains an ATR that the user has pasted.
func explainPasted(text string) (cardView, error) {
	atr, err := atrtext.Parse(text)
	if err != nil {
		return cardView{}, err
	}
	return cardCache{}.describe(atr), nil
}

// cardCache keeps descriptions by ATR, because finding a card's name means reading a long
// list.
type cardCache map[string]cardView

func (known cardCache) describe(atr []byte) cardView {
	card, seen := known[string(atr)]
	if seen {
		return card
	}
	var err error
	if card.ATR, err = iso7816.ExplainATR(atr); err != nil {
		card.Problem = err.Error()
	}
	card.Names = []string{}
	for _, name := range cardlist.Names(atr) {
		card.Names = append(card.Names, escape.Text(name))
	}
	_, card.HasMap = layoutOf(atr)
	known[string(atr)] = card
	return card
}
