// Package pkcs11 finds keys through PKCS#11 modules and Windows' key store, and signs with them.
//
// A module is other people's native code, so each one is loaded in a child process of its own. A
// module that crashes or hangs then costs one request, and hides no other module's keys. The child
// only makes the calls. The parent decides what to offer and how to sign, and trusts no reply.
package pkcs11

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"sync"
	"time"

	"cardbridge/internal/provider"
)

const (
	// listTimeout allows for a slow card, whose certificates take several seconds to read.
	listTimeout = 15 * time.Second
	// signTimeout allows for a person at a PIN pad, who may be asked twice. It is for each signature.
	signTimeout = 2 * time.Minute
)

// Config says which modules to load, and how to start the process for each.
type Config struct {
	// Modules is asked at each search. Where two modules see one key, the earlier one's is preferred.
	Modules func() []Module
	// Command starts a child process that calls ServeChild.
	Command []string
	// Environment gives extra variables for a child, and a function to call when that child has
	// ended. It is called concurrently, and may be nil. A child can outlive ctx by a moment.
	Environment func(ctx context.Context) (variables []string, done func(), err error)
	// Reserve is called before a child may log in, and release when it has finished with the card.
	// slot is the module's name for the card's slot, or "" for a token in software. Many modules leave
	// a card unlocked after they have logged out, so release should reset the card. Reserve may be nil.
	Reserve func(ctx context.Context, slot string) (release func(), err error)
	// SecondPINs may be nil, and a key's second PIN is then guessed once in each prompt.
	SecondPINs *SecondPINs
}

// Module is a library to load.
type Module struct {
	// Path is absolute.
	Path string
	// Named says that the user or the administrator has asked for it. Only such a module is started
	// with no card present, and only its tokens in software are offered.
	Named bool
	// Cards, if set, matches the ATRs of the cards that it is known to serve, in upper-case hex.
	Cards *regexp.Regexp
	// Eager has it started even for a card on which another provider has found what is wanted.
	Eager bool
}

// New returns a provider for the configured modules.
func New(config Config) provider.Provider { return &modules{config} }

type modules struct{ config Config }

// Find starts the likeliest modules first, and each further group only while a card still needs one.
func (m *modules) Find(ctx context.Context, search provider.Search, add func(provider.Findings)) {
	waiting := m.config.Modules()
	if search.Partial {
		add(provider.Findings{More: len(waiting) > 0})
		return
	}
	found := search.Earlier
	readable := readableCards(search)
	unserved := func(card *provider.Card) bool { return !search.IsServed(card, found) }
	unknown := func(card *provider.Card) bool {
		return !slices.ContainsFunc(found.Keys, func(k provider.Key) bool { return k.Card == card || k.OnUnknownCard }) &&
			!found.Has(card, provider.BehindPIN)
	}
	for _, isDue := range []func(Module) bool{
		func(module Module) bool {
			return module.Named || slices.ContainsFunc(readable, func(card *provider.Card) bool { return module.Eager || module.serves(card) && unserved(card) })
		},
		func(module Module) bool { return module.Cards == nil && slices.ContainsFunc(readable, unserved) },
		// An issuer's new cards have ATRs that no table knows yet.
		func(Module) bool { return slices.ContainsFunc(readable, unknown) },
	} {
		due := slices.DeleteFunc(slices.Clone(waiting), func(module Module) bool { return !isDue(module) })
		waiting = slices.DeleteFunc(slices.Clone(waiting), isDue)
		m.listAll(ctx, search, due, func(more provider.Findings) {
			found = found.Add(more)
			add(more)
		})
	}
	add(provider.Findings{More: len(readable) > 0 && slices.ContainsFunc(waiting, func(module Module) bool {
		return module.Cards == nil || slices.ContainsFunc(readable, module.serves)
	})})
}

// readableCards are those that may hold keys, and that no other program has taken.
func readableCards(search provider.Search) []*provider.Card {
	return slices.DeleteFunc(slices.Clone(search.Cards), func(card *provider.Card) bool {
		return card.IsMute() || card.IsStorage() || card.IsBuiltIn() || search.Earlier.Has(card, provider.Busy)
	})
}

func (m Module) serves(card *provider.Card) bool {
	return m.Cards != nil && m.Cards.MatchString(fmt.Sprintf("%X", card.ATR))
}

// patience is how long a module waits for those that are preferred to it.
const patience = 2 * time.Second

// listAll runs the modules in order, unless one is slow. Two that read a card at once can change its
// selection under each other.
func (m *modules) listAll(ctx context.Context, search provider.Search, due []Module, add func(provider.Findings)) {
	var listings sync.WaitGroup
	var adding sync.Mutex
	previous := make(chan struct{})
	close(previous)
	for _, module := range due {
		before, reported := previous, make(chan struct{})
		previous = reported
		listings.Go(func() {
			defer close(reported)
			select {
			case <-before:
			case <-time.After(patience):
			case <-ctx.Done():
			}
			found := (&source{m.config, module, search}).list(ctx)
			adding.Lock()
			defer adding.Unlock()
			add(found)
		})
	}
	listings.Wait()
}
