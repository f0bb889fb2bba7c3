package identity

import (
	"context"
	"slices"
	"strings"

	"cardbridge/internal/pcscutil"
	"cardbridge/internal/provider"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

// permitted returns the keys whose readers the policy leaves to the site. A PKCS#11 module may
// give only the start of a reader's name, so every reader that begins that way must be permitted.
// A site with limits gets no key whose reader is unknown.
func (f *flow) permitted(ctx context.Context, keys []provider.Key) []provider.Key {
	permits := f.visit.ReaderFilter(permissions.Identity)
	if permits == nil || len(keys) == 0 {
		return keys
	}
	c, err := f.service.config.Backend.EstablishContext(ctx)
	if err != nil {
		return nil
	}
	defer func() { _ = c.Release() }()
	states, err := pcscutil.ReaderStates(ctx, c)
	if err != nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(keys), func(key provider.Key) bool {
		candidates := readersCalled(key.Reader, states)
		return len(candidates) == 0 || slices.ContainsFunc(candidates, func(name string) bool { return !permits(name) })
	})
}

// readersCalled returns the reader of that name, or else those whose names begin with it.
func readersCalled(name string, states []pcsc.ReaderState) (readers []string) {
	for _, state := range states {
		switch {
		case name == "" || state.Device != "":
		case state.Reader == name:
			return []string{name}
		case strings.HasPrefix(state.Reader, name):
			readers = append(readers, state.Reader)
		}
	}
	return readers
}
