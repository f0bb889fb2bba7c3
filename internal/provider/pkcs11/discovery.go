package pkcs11

import (
	"cmp"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
)

// Source says how a module came to be known.
type Source string

// The sources.
const (
	FromFlag      Source = "flag"
	FromPolicy    Source = "policy"
	FromUser      Source = "added"
	FromP11Kit    Source = "p11-kit"
	FromUsualPath Source = "usual-path"
)

// Entry is a module that is known, whether or not it is used.
type Entry struct {
	Module
	Source Source
	// Product is the software's name, if that is known.
	Product string
	// PassedOver says why the module is not used, and is "" if it is.
	PassedOver string
	// Forbidden says that the reason is the administrator's policy.
	Forbidden bool
}

const openSC = "OpenSC"

// Discover returns the modules that are installed, the preferred ones first. It starts none.
func Discover() []Entry {
	entries := discover(atUsualPaths(products, runtime.GOOS), systemP11Kit().registered())
	settings, _ := readOpenSCSettings() // CheckOpenSCSettings reports a mistake
	for i := range entries {
		// The user wants another application than PIV on the token, and only OpenSC will show it.
		entries[i].Eager = entries[i].isOpenSC() && (settings.choosesDrivers() || os.Getenv("OPENSC_DRIVER") != "")
	}
	return entries
}

// discover joins the two lists. A module that is in both keeps what the table knows of it.
func discover(usual []Entry, registered []Entry) []Entry {
	entries := slices.Concat(usual, registered)
	rank := func(e Entry) int {
		switch {
		case e.PassedOver == disabledInP11Kit: // this is how a user switches off a module at its usual path
			return 0
		case e.PassedOver != "":
			return 3
		case e.isOpenSC(): // an issuer knows its own cards best
			return 2
		}
		return 1
	}
	slices.SortStableFunc(entries, func(a, b Entry) int { return cmp.Compare(rank(a), rank(b)) })
	return WithoutRepeats(entries)
}

func (e Entry) isOpenSC() bool { return strings.Contains(filepath.Base(e.Path), "opensc-pkcs11") }

func atUsualPaths(products []product, system string) (entries []Entry) {
	for _, p := range products {
		if path := bestOf(p.pathsOn(system)); path != "" {
			entries = append(entries, Entry{Module: Module{Path: path, Cards: p.cards()}, Source: FromUsualPath, Product: p.name})
		}
	}
	return entries
}

// bestOf prefers a module that this processor can run, since 32-bit and 64-bit ones are often
// installed side by side. It returns "" if there is none at all.
func bestOf(paths []string) string {
	present := slices.DeleteFunc(slices.Clone(paths), func(path string) bool { return checkFile(path) != nil })
	if len(present) == 0 {
		return ""
	}
	return present[max(0, slices.IndexFunc(present, func(path string) bool { return readBuild(path).runsOn(runtime.GOOS, runtime.GOARCH) }))]
}

// WithoutRepeats keeps each module's first entry, even if links give it several names.
func WithoutRepeats[T interface{ file() string }](entries []T) (kept []T) {
	for _, entry := range entries {
		if !slices.ContainsFunc(kept, func(other T) bool { return sameFile(entry.file(), other.file()) }) {
			kept = append(kept, entry)
		}
	}
	return kept
}

func (m Module) file() string { return m.Path }
