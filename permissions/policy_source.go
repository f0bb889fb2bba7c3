package permissions

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"cardbridge/internal/sys/store"
	"cardbridge/internal/text/textfile"
)

// loadedPolicy is a policy together with where it was written.
type loadedPolicy struct {
	Policy
	source string            // "" if there is no policy
	places map[string]string // by the setting's name, such as nfc.block[2]
}

// policySource is somewhere that a policy can be kept.
type policySource interface {
	fmt.Stringer
	// changed reports whether the source may have changed since the last call. The first call
	// returns true.
	changed() bool
	// watch calls load whenever the source may have changed, until ctx ends.
	watch(ctx context.Context, load func())
	// read returns nil if the source holds no policy.
	read() (*policyText, error)
}

// policySources are in the order of their rank.
type policySources []policySource

func newPolicySources(config Config) (sources policySources) {
	if config.PolicyKey != "" {
		sources = append(sources, &registrySource{path: config.PolicyKey})
	}
	for _, path := range []string{config.PolicyProfile, config.PolicyFile} {
		if path != "" {
			sources = append(sources, &fileSource{path: path})
		}
	}
	return sources
}

func (sources policySources) changed() (changed bool) {
	for _, source := range sources {
		changed = source.changed() || changed
	}
	return changed
}

// read returns the policy of the first source that has one. A source with a mistake does not
// give way to the next, which might allow more.
func (sources policySources) read() (loadedPolicy, error) {
	for _, source := range sources {
		text, err := source.read()
		if text == nil && err == nil {
			continue
		}
		var policy loadedPolicy
		if err == nil {
			policy, err = parsePolicy(text)
		}
		if policy.source = source.String(); err != nil {
			err = fmt.Errorf("every site is blocked until an administrator mends the policy %s: %w", source, err)
		}
		return policy, err
	}
	return loadedPolicy{}, nil
}

// fileSource is a JSON file or, by its extension, a property list.
type fileSource struct {
	path  string
	stamp store.Stamp
}

func (f *fileSource) String() string { return f.path }
func (f *fileSource) changed() bool  { return f.stamp.Changed(f.path) }

func (f *fileSource) watch(ctx context.Context, load func()) { watchFile(ctx, f.path, load) }

func (f *fileSource) read() (*policyText, error) {
	data, err := store.ReadFile(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		if _, absent := os.Lstat(f.path); absent != nil { // a broken symbolic link is an error, and not a missing policy
			return nil, nil
		}
	}
	if err != nil {
		return nil, err
	}
	switch strings.ToLower(filepath.Ext(f.path)) {
	case ".plist":
		return readManagedPreferences(data)
	case ".mobileconfig":
		return readProfile(data)
	}
	return &policyText{json: textfile.Decode(data)}, nil
}
