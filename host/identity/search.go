package identity

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"cardbridge/internal/card/readerinfo"
	"cardbridge/internal/provider"
	"cardbridge/internal/provider/piv"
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
func (f *flow) search(ctx context.Context, found func(findings)) {
	var fromModules atomic.Pointer[[]provider.Key]
	fromModules.Store(new([]provider.Key))
	stop := func() {}
	defer func() { stop() }()
	readerinfo.Watch(ctx, f.readers, func(readers []readerinfo.Reader, _ error) {
		stop()
		// A provider may keep what it needs to sign until this context ends.
		look, cancel := context.WithCancel(ctx)
		stop = cancel
		hasCard := slices.ContainsFunc(readers, func(r readerinfo.Reader) bool { return r.Card == readerinfo.Present })
		go f.look(look, hasCard, &fromModules, found)
	})
}

// look reports the PIV cards' keys first, so that a slow module does not hold them up. Until the
// modules answer, their keys from the last look stay listed. Otherwise a card in another reader
// would make the chosen certificate vanish for a moment, and with it the PIN that is being typed.
func (f *flow) look(ctx context.Context, hasCard bool, fromModules *atomic.Pointer[[]provider.Key], found func(findings)) {
	report := func(these findings) {
		if ctx.Err() == nil {
			found(these)
		}
	}
	modules := f.service.config.Modules
	builtIn, err := piv.New(f.readers).Keys(ctx)
	report(findings{provider.Merge(builtIn, *fromModules.Load()), err, hasCard, modules != nil})
	if modules != nil && ctx.Err() == nil {
		others, modulesErr := modules.Keys(ctx)
		if others = f.permitted(ctx, others); ctx.Err() == nil {
			fromModules.Store(&others)
		}
		report(findings{provider.Merge(builtIn, others), errors.Join(err, modulesErr), hasCard, false})
	}
}
