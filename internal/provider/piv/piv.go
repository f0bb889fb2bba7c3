// Package piv is the built-in provider for PIV cards (NIST SP 800-73-4) and for tokens that act as
// one, such as a YubiKey.
package piv

import (
	"context"
	"errors"
	"time"

	"cardbridge/internal/provider"
	"cardbridge/internal/text/escape"
	"cardbridge/pcsc"
)

// listTimeout is how long Find waits for all the answers of a card.
const listTimeout = 20 * time.Second

// slot is a key reference, with the data object of its certificate (part 1, tables 3 and 4b).
type slot struct {
	reference byte
	object    []byte
	use       provider.Use
}

const slotCardAuthentication = 0x9E

// slots has the two that a key is meant to be in first. Windows enrols further certificates into
// any that is free, including the twenty for retired keys.
var slots = func() []slot {
	object := func(last byte) []byte { return []byte{0x5F, 0xC1, last} }
	all := []slot{{0x9A, object(0x05), provider.SignIn}, {0x9C, object(0x0A), provider.Sign}, {0x9D, object(0x0B), ""}}
	for i := range byte(20) {
		all = append(all, slot{0x82 + i, object(0x0D + i), ""})
	}
	return append(all, slot{slotCardAuthentication, object(0x01), ""})
}()

// Provider finds the keys on PIV cards. It holds no connection between calls.
type Provider struct{}

// listingKey is what a card remembers its listing under.
type listingKey struct{ thorough bool }

// Find reads all the cards at the same time, and reports them in the order of the readers.
func (Provider) Find(ctx context.Context, search provider.Search, add func(provider.Findings)) {
	limited, cancel := context.WithTimeout(ctx, listTimeout)
	defer cancel()
	// Each card is read in the background, because a command that has been sent cannot be
	// cancelled, and a card may never answer it.
	listings := map[*provider.Card]chan provider.Findings{}
	for _, card := range search.Cards {
		if !card.IsMute() && !card.IsStorage() && !card.IsBuiltIn() {
			listing := make(chan provider.Findings, 1)
			listings[card] = listing
			go func() { listing <- list(limited, search, card) }()
		}
	}
	for _, card := range search.Cards {
		if listing := listings[card]; listing != nil {
			add(await(limited, card, listing))
		}
	}
}

func await(ctx context.Context, card *provider.Card, listing chan provider.Findings) provider.Findings {
	select {
	case found := <-listing:
		return found
	case <-ctx.Done():
	}
	if len(listing) > 0 { // it counts even if an earlier card used up the time
		return <-listing
	}
	return omit(provider.Place{Card: card}, provider.CardFailed, "it does not answer")
}

func omit(place provider.Place, reason provider.Reason, detail string) provider.Findings {
	return provider.Findings{Omissions: []provider.Omission{{Place: place, Reason: reason, Detail: escape.Text(detail)}}}
}

func list(ctx context.Context, search provider.Search, on *provider.Card) provider.Findings {
	key := listingKey{search.Wanted == nil}
	found, known := on.Recall(key)
	if known {
		return found
	}
	err := inTransaction(ctx, search.Readers, on, provider.BusyAfter, func(c *card) (err error) {
		found, err = c.readKeys(ctx, search, on)
		return err
	})
	switch {
	case errors.Is(err, provider.ErrCardRemoved):
		return provider.Findings{}
	case errors.Is(err, pcsc.ErrSharingViolation):
		return omit(provider.Place{Card: on}, provider.Busy, "")
	case err != nil:
		return omit(provider.Place{Card: on}, provider.CardFailed, err.Error())
	}
	on.Remember(key, found)
	return found
}

// readKeys returns the usable keys of a card, even if another slot is faulty. A sign-in stops at the
// first key that will do. A signature needs every slot, because the same key may sign in from another.
func (c *card) readKeys(ctx context.Context, search provider.Search, on *provider.Card) (found provider.Findings, err error) {
	if isPIV, err := c.selectApplication(ctx); !isPIV {
		return found, err
	}
	t, err := c.readToken(ctx, on.ATR)
	if err != nil {
		return found, err
	}
	pin, err := c.readPIN(ctx, on.Reader, t)
	if err != nil {
		return found, err
	}
	place := provider.Place{Card: on, Token: t.name(), Serial: t.serial}
	for _, slot := range slots {
		if search.Use == provider.SignIn && search.IsServed(on, found) {
			found.More = true
			break
		}
		s := &signer{backend: search.Readers, on: on, token: t, slot: slot, pin: pin}
		inSlot, err := s.read(ctx, c, place)
		if err != nil {
			return found, err
		}
		if inSlot.Has(on, provider.NeedsContact) && found.Has(on, provider.NeedsContact) {
			continue
		}
		found = found.Add(inSlot)
	}
	if len(found.Keys)+len(found.Omissions) == 0 {
		return omit(place, provider.Empty, ""), nil
	}
	return found, nil
}
