// Package readerfilter makes the readers that the policy keeps from a site look as if they were
// not there.
package readerfilter

import (
	"cmp"
	"context"
	"slices"
	"time"

	"cardbridge/internal/pcscutil"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// absent takes the place of a hidden reader's name, so that the backend answers exactly as it
// does for a reader that it does not have.
const absent = "cardbridge: no such reader"

// New returns the backend as a page may see it for one kind of access.
func New(backend pcsc.ResourceManager, visit *permissions.Visit, kind permissions.Kind) pcsc.ResourceManager {
	return manager{backend, visit, kind}
}

// Context is like [New], for one context.
func Context(c pcsc.Context, visit *permissions.Visit, kind permissions.Kind) pcsc.Context {
	return filtered{c, func() func(string) bool { return visit.ReaderFilter(kind) }}
}

type manager struct {
	backend pcsc.ResourceManager
	visit   *permissions.Visit
	kind    permissions.Kind
}

func (m manager) EstablishContext(ctx context.Context) (pcsc.Context, error) {
	c, err := m.backend.EstablishContext(ctx)
	if err != nil {
		return nil, err
	}
	return Context(c, m.visit, m.kind), nil
}

// filtered asks for the filter at each call, because the policy may have changed. The filter is
// nil for a site with no limits.
type filtered struct {
	pcsc.Context
	filter func() func(reader string) bool
}

// visible judges an alias by the reader that it stands for.
func (f filtered) visible(ctx context.Context, permits func(string) bool) ([]string, error) {
	states, err := pcscutil.ReaderStates(ctx, f.Context)
	if err != nil {
		return nil, err
	}
	names := []string{}
	for _, state := range states {
		if permits(cmp.Or(state.Device, state.Reader)) {
			names = append(names, state.Reader)
		}
	}
	return names, nil
}

func (f filtered) ListReaders(ctx context.Context) ([]string, error) {
	if permits := f.filter(); permits != nil {
		return f.visible(ctx, permits)
	}
	return f.Context.ListReaders(ctx)
}

func (f filtered) GetStatusChange(ctx context.Context, states []pcsc.ReaderState, timeout time.Duration) error {
	asked := slices.Clone(states)
	if permits := f.filter(); permits != nil {
		names, err := f.visible(ctx, permits)
		if err != nil {
			return err
		}
		for i, state := range asked {
			if !pcscutil.IsPnP(state.Reader) && !slices.Contains(names, state.Reader) {
				asked[i].Reader = absent
			}
		}
	}
	err := f.Context.GetStatusChange(ctx, asked, timeout)
	// The policy may have changed during the wait.
	if permits := f.filter(); permits != nil && slices.ContainsFunc(asked, func(state pcsc.ReaderState) bool {
		return !state.Current.Has(pcsc.StateIgnore) && !pcscutil.IsPnP(state.Reader) && state.Event != 0 && !permits(cmp.Or(state.Device, state.Reader))
	}) {
		return pcsc.ErrUnknownReader
	}
	for i := range states {
		asked[i].Reader = states[i].Reader
	}
	copy(states, asked)
	return err
}

func (f filtered) Connect(ctx context.Context, reader string, mode pcsc.ShareMode, preferred pcsc.Protocol) (pcsc.Card, pcsc.Protocol, error) {
	if permits := f.filter(); permits != nil {
		if names, err := f.visible(ctx, permits); err != nil {
			return nil, 0, err
		} else if !slices.Contains(names, reader) {
			return nil, 0, pcsc.ErrUnknownReader
		}
	}
	return f.Context.Connect(ctx, reader, mode, preferred)
}
