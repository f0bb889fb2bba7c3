package provider

import (
	"context"
	"errors"
	"slices"
	"time"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
)

// BusyAfter is how long a search waits for a card before it reports the card as [Busy].
const BusyAfter = time.Second

// Search says where to look, and for what.
type Search struct {
	Readers pcsc.ResourceManager
	// Cards are those that may be read.
	Cards []*Card
	// Partial says that there are further cards, which must be left alone. A module cannot be kept
	// from those, so none is started.
	Partial bool
	// Use and Wanted say what will do. A provider may stop once it has found that, unless Wanted is nil.
	Use    Use
	Wanted func(Key) bool
	// Unlocked is what has been found behind PINs. It takes the place of what those tokens show without.
	Unlocked Findings
	// Earlier is what the providers before this one have found.
	Earlier Findings
}

// IsServed reports whether found holds a wanted key on a card. In a thorough search nothing is enough.
func (s Search) IsServed(card *Card, found Findings) bool {
	return s.Wanted != nil && slices.ContainsFunc(found.Offers().Keys, func(k Key) bool { return k.Card == card && s.Wanted(k) })
}

// Has reports whether a card was left out for one of the reasons.
func (f Findings) Has(card *Card, reasons ...Reason) bool {
	return slices.ContainsFunc(f.Omissions, func(o Omission) bool { return o.Card == card && slices.Contains(reasons, o.Reason) })
}

// Find asks the providers in order, and returns what can be offered. The first provider must be the
// one that knows the cards' slots. progress, which may be nil, gets each state on the way.
func Find(ctx context.Context, providers []Provider, search Search, progress func(Findings)) Findings {
	var found Findings
	for _, p := range providers {
		search.Earlier = found
		p.Find(ctx, search, func(more Findings) {
			// A certificate that is still to come may show that a signing key can also sign in.
			if found = found.Add(more); progress != nil {
				progress(found.Offers().withoutSigning(func(Key) bool { return true }))
			}
		})
	}
	found = found.with(search.Unlocked)
	found = found.Add(search.explainRest(ctx, found))
	// Only the first provider can tell that a key is in a slot for signing in. So no other may
	// offer a key for signing on a card that the first could not read, or that came meanwhile.
	unread := func(card *Card) bool { return found.Has(card, Busy, CardFailed) }
	anyUnread := slices.ContainsFunc(search.Cards, unread) || search.hasNewCard(ctx)
	return found.Offers().withoutSigning(func(k Key) bool {
		return k.Card != nil && unread(k.Card) || k.Card == nil && k.OnUnknownCard && anyUnread
	})
}

// with replaces what is known of some tokens, unless they have gone.
func (f Findings) with(unlocked Findings) Findings {
	isLocked := func(place Place) bool {
		return slices.ContainsFunc(f.Omissions, func(o Omission) bool { return o.Reason == BehindPIN && o.Place == place })
	}
	isUnlocked := func(place Place) bool {
		return slices.ContainsFunc(unlocked.Keys, func(k Key) bool { return k.Place == place }) ||
			slices.ContainsFunc(unlocked.Omissions, func(o Omission) bool { return o.Place == place })
	}
	return f.Where(func(place Place) bool { return !isUnlocked(place) }).Add(unlocked.Where(isLocked))
}

// Where returns what is in the places that match.
func (f Findings) Where(matches func(Place) bool) Findings {
	f.Keys = slices.DeleteFunc(slices.Clone(f.Keys), func(k Key) bool { return !matches(k.Place) })
	f.Omissions = slices.DeleteFunc(slices.Clone(f.Omissions), func(o Omission) bool { return !matches(o.Place) })
	return f
}

func (f Findings) withoutSigning(matches func(Key) bool) Findings {
	f.Keys = slices.DeleteFunc(f.Keys, func(k Key) bool { return k.Use == Sign && matches(k) })
	return f
}

func (s Search) hasNewCard(ctx context.Context) bool {
	c, err := s.Readers.EstablishContext(ctx)
	if err != nil {
		return false // without PC/SC there is no card that a module could have found
	}
	defer func() { _ = c.Release() }()
	states, err := pcscutil.ReaderStates(ctx, c)
	return err != nil || slices.ContainsFunc(states, func(state pcsc.ReaderState) bool {
		return state.Device == "" && state.Event.Has(pcsc.StatePresent) && !slices.ContainsFunc(s.Cards, func(c *Card) bool { return c.isIn(state) })
	})
}

// explainRest gives a reason for each card of which no provider has said anything.
func (s Search) explainRest(ctx context.Context, found Findings) (rest Findings) {
	unplaced := slices.ContainsFunc(found.Keys, func(k Key) bool { return k.OnUnknownCard })
	for _, card := range s.Cards {
		if card.IsBuiltIn() || slices.ContainsFunc(found.Keys, func(k Key) bool { return k.Card == card }) ||
			slices.ContainsFunc(found.Omissions, func(o Omission) bool { return o.Card == card }) {
			continue
		}
		reason := UnknownCard
		switch {
		case card.IsMute():
			reason = Mute
		case card.IsStorage():
			reason = MemoryCard
		case unplaced, s.Partial: // a module has found it without saying where, or none was asked
			continue
		case s.isBusy(ctx, card):
			reason = Busy
		}
		rest.Omissions = append(rest.Omissions, Omission{Place: Place{Card: card}, Reason: reason})
	}
	return rest
}

// isBusy is asked because a module shows no token for a card that another program has taken.
func (s Search) isBusy(ctx context.Context, card *Card) bool {
	waiting, cancel := context.WithTimeout(ctx, BusyAfter)
	defer cancel()
	return card.AwaitFree(waiting, s.Readers) != nil && errors.Is(waiting.Err(), context.DeadlineExceeded)
}

// FindAll is a thorough [Find] on all the cards that are present.
func FindAll(ctx context.Context, providers []Provider, readers pcsc.ResourceManager) Findings {
	return Find(ctx, providers, Search{Readers: readers, Cards: PresentCards(ctx, readers)}, nil)
}

// PresentCards returns none if the readers cannot be listed. A token in software needs no PC/SC.
func PresentCards(ctx context.Context, readers pcsc.ResourceManager) []*Card {
	c, err := readers.EstablishContext(ctx)
	if err != nil {
		return nil
	}
	defer func() { _ = c.Release() }()
	states, _ := pcscutil.ReaderStates(ctx, c)
	return CardsIn(states, nil)
}
