// Package pkcs11 finds keys through PKCS#11 modules, and signs with them.
//
// A module is other people's native code, so each one is loaded in a child process of its own. A
// module that crashes or hangs then costs one request, and hides no other module's keys. The child
// only makes the calls. The parent decides what to offer and how to sign, and trusts no reply.
package pkcs11

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"cardbridge/internal/provider"
)

const (
	// listTimeout allows for a slow card, whose certificates take several seconds to read.
	listTimeout = 15 * time.Second
	// signTimeout allows for a person at a PIN pad, who may be asked twice.
	signTimeout = 2 * time.Minute
)

// Config says which modules to load, and how to start the process for each.
type Config struct {
	// Modules returns the absolute paths of the modules that the user or the policy names. It is
	// asked at each request, and may be nil.
	Modules func() []string
	// Command starts a child process that calls ServeChild.
	Command []string
	// Environment gives extra variables for a child, and a function to call when that child has
	// ended. It is called concurrently, and may be nil. A child can outlive ctx by a moment.
	Environment func(ctx context.Context) (variables []string, done func(), err error)
	// Reserve is called before a child may log in, and release when that child has ended. reader
	// is the key's Reader. Many modules leave a card unlocked after they have logged out, so
	// release should reset the card. Reserve may be nil.
	Reserve func(ctx context.Context, reader string) (release func(), err error)
}

// New returns a provider for the configured modules and those that Installed finds.
//
// A child that has found keys waits for a signature until the context given to Keys ends, so that
// the card need not be read twice. A key can still sign after that, with a new child.
//
// PKCS#11 has only 64 bytes for a reader's name, so a key's Reader may be just the start of it.
func New(config Config) provider.Provider { return &modules{config} }

type modules struct{ config Config }

func (m *modules) Keys(ctx context.Context) ([]provider.Key, error) {
	paths := m.paths()
	keys, failures := make([][]provider.Key, len(paths)), make([]error, len(paths))
	var listings sync.WaitGroup
	for i, path := range paths {
		listings.Go(func() { keys[i], failures[i] = m.list(ctx, path) })
	}
	listings.Wait()
	return slices.Concat(keys...), errors.Join(failures...)
}

// paths returns each module once, even if links give it several names.
func (m *modules) paths() (paths []string) {
	var named []string
	if m.config.Modules != nil {
		named = m.config.Modules()
	}
	for _, path := range slices.Concat(named, Installed()) {
		if !slices.ContainsFunc(paths, func(other string) bool { return sameFile(path, other) }) {
			paths = append(paths, path)
		}
	}
	return paths
}

func sameFile(a, b string) bool {
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return a == b || errFirst == nil && errSecond == nil && os.SameFile(first, second)
}

func (m *modules) list(ctx context.Context, path string) ([]provider.Key, error) {
	// The system would search for any other name, in folders that may include Downloads.
	if !filepath.IsAbs(path) {
		return nil, fmt.Errorf("%w: %s is not a full path; name the module with its folder", provider.ErrModuleMissing, path)
	}
	if _, err := os.Stat(path); err != nil {
		return nil, fmt.Errorf("%w: %w; install the card's software, or correct the path", provider.ErrModuleMissing, err)
	}
	child, err := startProcess(ctx, m.config, path)
	if err != nil {
		return nil, err
	}
	listing, err := child.ask(ctx, listTimeout, request{Module: path}, nil)
	if err != nil {
		child.stop()
		return nil, err
	}
	source := &source{config: m.config, path: path}
	keys := source.keys(listing.Tokens)
	if len(keys) == 0 {
		child.stop()
	} else {
		source.waiting.Store(child)
		context.AfterFunc(ctx, func() {
			if unused := source.waiting.Swap(nil); unused != nil {
				unused.stop()
			}
		})
	}
	return keys, listing.Failure.explain(path)
}
