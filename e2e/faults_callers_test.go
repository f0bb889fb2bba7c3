//go:build e2e && linux

package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"syscall"

	"github.com/stretchr/testify/require"
)

// callers are the pages and native clients of a storm. One that a fault has ended is nil.
type callers struct {
	site     *site
	browsers [2]*tab // without the extension, and with it
	pages    [4]*stormPage
	natives  [2]*nativeClient
	started  int
}

type stormPage struct {
	*tab
	workers []string
}

type nativeClient struct {
	*process
	name  string
	input io.Closer
}

// startBrowsers starts two, because with the extension a page would change routes while the daemon is down.
func (s *storm) startBrowsers() {
	s.site = newSite(s.t)
	s.site.routes.Handle("GET /testdata/", http.FileServer(http.Dir(".")))
	s.account.cardbridge("permissions", "grant", s.site.URL, "--all-readers")
	untilCleanup := context.WithoutCancel(s.t.Context())
	s.browsers = [2]*tab{startChromiumWithin(untilCleanup, s.t), s.account.chromiumWithin(untilCleanup)}
}

func (s *storm) newName(kind string) string {
	s.started++
	return fmt.Sprint(kind, s.started)
}

func (s *storm) mendCallers() {
	for i, native := range s.natives {
		if native == nil {
			s.natives[i] = s.startNative()
		}
	}
	for i, page := range s.pages {
		if page == nil {
			s.pages[i] = s.openPage(i % 2)
		}
	}
}

func (s *storm) startNative() *nativeClient {
	name := s.newName("native")
	// pcscd would let a loose command into a page's transaction; see ledger.onPCSCD.
	arguments := []string{"testdata/faults/client.py", name, fmt.Sprint(s.dice.Uint32()), fmt.Sprint(!s.ledger.onPCSCD)}
	cmd := command(s.clientEnvironment, "/usr/bin/python3", append(arguments, s.readers...)...)
	input, err := cmd.StdinPipe()
	require.NoError(s.t, err)
	return &nativeClient{start(s.t, cmd), name, input}
}

func (s *storm) openPage(browser int) *stormPage {
	route, page := [2]string{"websocket", "extension"}[browser], &stormPage{}
	if route == "extension" {
		page.tab = s.browsers[browser].open(s.site.plainPage())
	} else {
		// Not the daemon's own copy, for which the browser would keep a connection open.
		page.tab = s.browsers[browser].open(s.site.URL + "/?script=/npm/classic.js")
	}
	for range 2 {
		name := s.newName(route)
		page.workers = append(page.workers, name)
		page.eval(`work = await import("/testdata/faults/page.js"); work.start(...given);`, name, s.dice.Uint32(), s.readers)
	}
	return page
}

// check returns the calls that the page's workers are in.
func (p *stormPage) check() (busy []string) {
	var report struct{ Complaints, Busy []string }
	require.NoError(p.t, json.Unmarshal([]byte(p.eval(`return work.report()`)), &report))
	require.Empty(p.t, report.Complaints)
	return report.Busy
}

func (s *storm) workers() (names []string) {
	for _, page := range s.pages {
		names = append(names, page.workers...)
	}
	for _, native := range s.natives {
		names = append(names, native.name)
	}
	return names
}

func (s *storm) closeTab() {
	if i := s.dice.IntN(len(s.pages)); s.pages[i] != nil {
		s.pages[i].check()
		s.pages[i].close()
		s.pages[i] = nil
	}
}

func (s *storm) killNative() {
	if i := s.dice.IntN(len(s.natives)); s.natives[i] != nil {
		s.natives[i].signal(syscall.SIGKILL)
		require.Empty(s.t, s.natives[i].text())
		s.natives[i] = nil
	}
}

func (s *storm) killRelay() {
	choice := s.dice.Int() // drawn in any case, or timing would shift the faults that follow
	if relays := s.relays(); len(relays) > 0 {
		_ = syscall.Kill(relays[choice%len(relays)], syscall.SIGKILL)
	}
}

// relays returns those that this storm's browser has started.
func (s *storm) relays() (ids []int) {
	folders, _ := filepath.Glob("/proc/[0-9]*")
	for _, folder := range folders {
		if arguments, _ := os.ReadFile(folder + "/cmdline"); !bytes.HasPrefix(arguments, []byte(binary+"\x00"+extensionOrigin)) {
			continue
		}
		if environment, _ := os.ReadFile(folder + "/environ"); bytes.Contains(environment, []byte("HOME="+s.account.home+"\x00")) {
			id, _ := strconv.Atoi(filepath.Base(folder))
			ids = append(ids, id)
		}
	}
	return ids
}

// dismissCallers lets every call finish first.
func (s *storm) dismissCallers() {
	for _, native := range s.natives {
		require.NoError(s.t, native.input.Close())
	}
	for i, page := range s.pages {
		page.eval(`await work.stop(given[0])`, patience.Milliseconds())
		require.Empty(s.t, page.check(), "promises that never settled")
		page.close()
		s.pages[i] = nil
	}
	for i, native := range s.natives {
		receive(s.t, native.exited)
		require.Empty(s.t, native.text())
		s.natives[i] = nil
	}
	require.Eventually(s.t, func() bool { return len(s.relays()) == 0 }, patience, pollInterval, "a relay outlived its page")
}
