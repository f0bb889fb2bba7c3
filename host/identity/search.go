package identity

import (
	"context"
	"slices"
	"time"

	"cardbridge/internal/provider"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// blockedInterval paces the looks at a card whose PIN is blocked. Nothing announces that it has been unblocked.
const blockedInterval = 3 * time.Second

// search is what a prompt knows of the cards. The flow's mu guards it.
type search struct {
	cards []*provider.Card
	// passedOver are the cards that were left alone, because another client may be logged in there.
	passedOver []*provider.Card
	found      provider.Findings
	// unlocked is what has been found behind a PIN.
	unlocked provider.Findings
	// complete says that found covers the present cards.
	complete bool
	// invited lets it read a card that is in use, and thorough has it read everything.
	invited, thorough bool
	audited           []*provider.Card

	stopLook context.CancelFunc
	due      chan struct{}
}

// followCards looks at the cards now and whenever there is reason to, until ctx ends. Only this
// goroutine looks, so an old look never overwrites a newer one.
func (f *flow) followCards(ctx context.Context) {
	go provider.WatchCards(ctx, f.readers(true), func(cards []*provider.Card) {
		f.update(func() {
			f.cards, f.complete = cards, false
			isThere := func(place provider.Place) bool { return !place.Card.HasLeft() }
			f.found, f.unlocked = f.found.Where(isThere), f.unlocked.Where(isThere)
			f.lookAgain()
		})
	})
	for {
		select {
		case <-f.due:
		case <-ctx.Done():
			return
		}
		look, stop := context.WithCancel(ctx)
		f.mu.Lock()
		f.stopLook = stop
		now, working := f.search, f.working
		f.mu.Unlock()
		if !working && len(f.due) == 0 {
			f.look(look, now)
		}
	}
}

// lookAgain ends the present look, and asks for another. The caller must hold mu.
func (f *flow) lookAgain() {
	f.stopLook()
	select {
	case f.due <- struct{}{}:
	default:
	}
}

func (f *flow) look(ctx context.Context, now search) {
	var passedOver []*provider.Card
	if !now.invited {
		passedOver = f.withLogins(ctx, now.cards)
	}
	s := provider.Search{Readers: f.readers(now.invited), Use: f.request.use(), Partial: len(passedOver) > 0, Unlocked: now.unlocked}
	s.Cards = slices.DeleteFunc(slices.Clone(now.cards), func(card *provider.Card) bool { return slices.Contains(passedOver, card) })
	if !now.thorough {
		s.Wanted = func(key provider.Key) bool { return f.request.accepts(key) && isValidNow(key) }
	}
	f.auditReads(s.Cards)
	show := func(found provider.Findings, complete bool) {
		f.update(func() {
			if ctx.Err() == nil {
				f.take(f.permitted(found), passedOver, complete)
			}
		})
	}
	found := provider.Find(ctx, f.service.providers, s, func(soFar provider.Findings) { show(soFar, false) })
	show(found, true)
	f.logFailures(ctx, found)

	for _, card := range now.cards {
		blocked := slices.ContainsFunc(found.Keys, func(k provider.Key) bool { return k.Card == card && k.PIN.TriesLeft == 0 })
		switch {
		case slices.Contains(passedOver, card):
			go f.lookAgainAfter(ctx, func() error { return f.awaitLogout(ctx, card) })
		case found.Has(card, provider.Busy):
			go f.lookAgainAfter(ctx, func() error { return card.AwaitFree(ctx, f.readers(true)) })
		case blocked:
			go f.lookAgainAfter(ctx, func() error {
				select {
				case <-time.After(blockedInterval):
				case <-ctx.Done():
				}
				defer card.Forget()
				return f.awaitLogout(ctx, card)
			})
		}
	}
}

// lookAgainAfter also looks if the wait fails, so that the prompt can say what is wrong now.
func (f *flow) lookAgainAfter(look context.Context, wait func() error) {
	_ = wait()
	f.mu.Lock()
	defer f.mu.Unlock()
	if look.Err() == nil {
		f.lookAgain()
	}
}

// take shows what a look has found. Keys that it has not come to stay listed. Otherwise a card in
// another reader would make the chosen certificate vanish for a moment, and with it the PIN that
// is being typed. The caller must hold mu.
func (f *flow) take(found provider.Findings, passedOver []*provider.Card, complete bool) {
	for _, old := range f.found.Keys {
		isNew := func(key provider.Key) bool { return key.Use == old.Use && idOf(key) == idOf(old) }
		notReached := !complete || slices.Contains(passedOver, old.Card) || old.Card != nil && found.Has(old.Card, provider.Busy) || old.Card == nil && len(passedOver) > 0
		if notReached && !slices.ContainsFunc(found.Keys, isNew) {
			found.Keys = append(found.Keys, old)
		}
	}
	if !complete {
		found.Omissions = f.found.Omissions
	}
	f.found, f.passedOver, f.complete = found, passedOver, f.complete || complete
}

// withLogins returns the cards on which reading could end another client's login.
func (f *flow) withLogins(ctx context.Context, cards []*provider.Card) []*provider.Card {
	c, err := f.readers(true).EstablishContext(ctx)
	if err != nil {
		return cards
	}
	defer func() { _ = c.Release() }()
	return slices.DeleteFunc(slices.Clone(cards), func(card *provider.Card) bool { return !f.mayHoldLogin(ctx, c, card) })
}

func (f *flow) mayHoldLogin(ctx context.Context, c pcsc.Context, card *provider.Card) bool {
	state, err := card.State(ctx, c)
	return err == nil && !card.IsBuiltIn() && f.service.backend.Isolation().MayHoldLogin(ctx, c, state, f.request.Page)
}

func (f *flow) awaitLogout(ctx context.Context, card *provider.Card) error {
	c, err := f.readers(true).EstablishContext(ctx)
	if err != nil {
		<-ctx.Done() // the watch of the cards notices when the service is back
		return err
	}
	defer func() { _ = c.Release() }()
	for err == nil && f.mayHoldLogin(ctx, c, card) {
		err = card.AwaitChange(ctx, c)
	}
	return err
}

// auditReads names a site with no grant, whose prompt may leave no other trace.
func (f *flow) auditReads(cards []*provider.Card) {
	for _, card := range cards {
		f.mu.Lock()
		first := !f.granted && !card.IsStorage() && !card.IsBuiltIn() && !slices.ContainsFunc(f.audited, func(c *provider.Card) bool { return c.Reader == card.Reader })
		if first {
			f.audited = append(f.audited, card)
		}
		f.mu.Unlock()
		if first {
			f.visit.AuditRead(card.Reader)
		}
	}
}

func (f *flow) logFailures(ctx context.Context, found provider.Findings) {
	for _, o := range found.Omissions {
		if ctx.Err() == nil && (o.Reason.IsOfModule() || o.Reason == provider.CardFailed) {
			f.service.config.Log.Warn("cannot read every card's certificates", "reader", o.Reader(), "reason", o.Detail)
		}
	}
}

// permitted drops what is in a reader that the policy keeps from the site. A module sees those
// readers too, so a site with limits gets no key whose reader is unknown.
func (f *flow) permitted(found provider.Findings) provider.Findings {
	found.Keys = slices.DeleteFunc(slices.Clone(found.Keys), func(k provider.Key) bool { return !f.permits(k.Place) })
	found.Omissions = slices.DeleteFunc(slices.Clone(found.Omissions), func(o provider.Omission) bool { return !o.Reason.IsOfModule() && !f.permits(o.Place) })
	return found
}

func (f *flow) permits(place provider.Place) bool {
	permits := f.visit.ReaderFilter(permissions.Identity)
	return permits == nil || place.Card != nil && permits(place.Card.Reader)
}
