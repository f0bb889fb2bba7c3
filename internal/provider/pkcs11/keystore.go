package pkcs11

import (
	"context"
	"slices"

	"cardbridge/internal/provider"
)

// keyStore stands where a module's path would.
const keyStore = "Windows' key store"

// NewKeyStore returns a provider for the cards that have a minidriver for Windows. It belongs after
// the modules, which also tell how many tries a PIN has left. It does not use config.Modules.
func NewKeyStore(config Config) provider.Provider { return &keyStoreProvider{config} }

type keyStoreProvider struct{ config Config }

// Find asks only about the cards that are still unserved, so Windows leaves the others alone.
func (p *keyStoreProvider) Find(ctx context.Context, search provider.Search, add func(provider.Findings)) {
	readable := readableCards(search)
	if search.Partial {
		add(provider.Findings{More: len(readable) > 0})
		return
	}
	unserved := slices.DeleteFunc(slices.Clone(readable), func(card *provider.Card) bool { return search.IsServed(card, search.Earlier) })
	var readers []string
	for _, card := range unserved {
		readers = append(readers, card.Reader)
	}
	if len(readers) > 0 {
		add((&source{p.config, Module{Path: keyStore}, search}).list(ctx, readers...))
	}
	add(provider.Findings{More: len(unserved) < len(readable)})
}
