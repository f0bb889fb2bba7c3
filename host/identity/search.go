package identity

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"cardbridge/internal/card/readerinfo"
	"cardbridge/internal/provider"
)

// findings are what one look at the cards has found.
type findings struct {
	keys    []provider.Key
	err     error
	hasCard bool
	// partial is true while the PKCS#11 modules have yet to answer.
	partial bool
}

// search looks at the cards now and whenever one comes or goes, until ctx ends.
func (s *Service) search(ctx context.Context, found func(findings)) {
	var fromModules atomic.Pointer[[]provider.Key]
	fromModules.Store(new([]provider.Key))
	stop := func() {}
	defer func() { stop() }()
	readerinfo.Watch(ctx, s.config.Backend, func(readers []readerinfo.Reader, _ error) {
		stop()
		// A provider may keep what it needs to sign until this context ends.
		look, cancel := context.WithCancel(ctx)
		stop = cancel
		hasCard := slices.ContainsFunc(readers, func(r readerinfo.Reader) bool { return r.Card == readerinfo.Present })
		go s.look(look, hasCard, &fromModules, found)
	})
}

// look reports the PIV cards' keys first, so that a slow module does not hold them up. Until the
// modules answer, their keys from the last look stay listed. Otherwise a card in another reader
// would make the chosen certificate vanish for a moment, and with it the PIN that is being typed.
func (s *Service) look(ctx context.Context, hasCard bool, fromModules *atomic.Pointer[[]provider.Key], found func(findings)) {
	report := func(f findings) {
		if ctx.Err() == nil {
			found(f)
		}
	}
	builtIn, err := s.piv.Keys(ctx)
	report(findings{provider.Merge(builtIn, *fromModules.Load()), err, hasCard, s.config.Modules != nil})
	if s.config.Modules != nil && ctx.Err() == nil {
		others, modulesErr := s.config.Modules.Keys(ctx)
		if ctx.Err() == nil {
			fromModules.Store(&others)
		}
		report(findings{provider.Merge(builtIn, others), errors.Join(err, modulesErr), hasCard, false})
	}
}
