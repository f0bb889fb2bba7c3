//go:build e2e && linux

package faults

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

	"cardbridge/e2e/rig"
)

// callers are the pages and native clients that use the cards. An entry is nil once a fault has ended it.
type callers struct {
	site     *rig.Site
	browsers [2]*rig.Tab // the first has no extension, and the second has it
	pages    [4]*workerPage
	natives  [2]*nativeClient
	started  int
}

type workerPage struct {
	*rig.Tab
	workers []string
}

type nativeClient struct {
	*rig.Process
	name  string
	input io.Closer
}

// startBrowsers starts one browser for each route. In a single browser with the extension, a WebSocket
// page would switch to the extension while the daemon is down.
//
// All pages belong to one site, and no native client sends a PIN, so on our resource manager the host has
// no reason to reset a card between callers. On pcscd it resets the card when the site connects anew.
// Callers then get reset-card, which they treat like any other fault.
func (s *scenario) startBrowsers() {
	s.site.Routes.Handle("GET /testdata/", http.FileServer(http.Dir("e2e/faults")))
	s.account.Cardbridge("permissions", "grant", s.site.URL, "--all-readers")
	untilCleanup := context.WithoutCancel(s.t.Context())
	s.browsers = [2]*rig.Tab{rig.StartChromiumWithin(untilCleanup, s.t), s.account.ChromiumWithin(untilCleanup)}
}

func (s *scenario) newName(kind string) string {
	s.started++
	return fmt.Sprint(kind, s.started)
}

func (s *scenario) restoreCallers() {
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

func (s *scenario) startNative() *nativeClient {
	name := s.newName("native")
	// On pcscd the client sends commands only in transactions. See checker.onPCSCD.
	arguments := []string{"e2e/faults/testdata/client.py", name, fmt.Sprint(s.random.Uint32()), fmt.Sprint(!s.checker.onPCSCD)}
	cmd := rig.Command(s.clientEnvironment, "/usr/bin/python3", append(arguments, s.readers...)...)
	input, err := cmd.StdinPipe()
	require.NoError(s.t, err)
	return &nativeClient{rig.Start(s.t, cmd), name, input}
}

func (s *scenario) openPage(browser int) *workerPage {
	route, page := [2]string{"websocket", "extension"}[browser], &workerPage{}
	if route == "extension" {
		page.Tab = s.browsers[browser].Open(s.site.PlainPage())
	} else {
		// If the polyfill came from the daemon, the browser would keep that connection open, which looks like a leak.
		page.Tab = s.browsers[browser].Open(s.site.URL + "/?script=/npm/classic.js")
	}
	for range 2 {
		name := s.newName(route)
		page.workers = append(page.workers, name)
		page.Eval(`work = await import("/testdata/page.js"); work.start(...given);`, name, s.random.Uint32(), s.readers)
	}
	if s.narrowWork != nil {
		page.Eval(`await work.startNarrow(given[0])`, route)
	}
	return page
}

// check fails the test if a worker met an error that no fault explains. It returns the calls that are
// still pending.
func (p *workerPage) check() (busy []string) {
	var report struct{ Complaints, Busy []string }
	require.NoError(p.T, json.Unmarshal([]byte(p.Eval(`return work.report()`)), &report))
	require.Empty(p.T, report.Complaints)
	return report.Busy
}

func (s *scenario) workers() (names []string) {
	for _, page := range s.pages {
		names = append(names, page.workers...)
	}
	for _, native := range s.natives {
		names = append(names, native.name)
	}
	return names
}

func (s *scenario) CloseTab() {
	if i := s.random.IntN(len(s.pages)); s.pages[i] != nil {
		s.pages[i].check()
		s.pages[i].Close()
		s.pages[i] = nil
	}
}

func (s *scenario) killNative() {
	if i := s.random.IntN(len(s.natives)); s.natives[i] != nil {
		s.natives[i].Signal(syscall.SIGKILL)
		require.Empty(s.t, s.natives[i].Text())
		s.natives[i] = nil
	}
}

func (s *scenario) killRelay() {
	choice := s.random.Int() // always drawn, so that the seed alone decides the later faults
	if relays := s.relays(); len(relays) > 0 {
		_ = syscall.Kill(relays[choice%len(relays)], syscall.SIGKILL)
	}
}

// relays returns the process ids of the relays that this scenario's browser has started.
func (s *scenario) relays() (ids []int) {
	folders, _ := filepath.Glob("/proc/[0-9]*")
	for _, folder := range folders {
		if arguments, _ := os.ReadFile(folder + "/cmdline"); !bytes.HasPrefix(arguments, []byte(rig.Binary+"\x00"+rig.ExtensionOrigin)) {
			continue
		}
		if environment, _ := os.ReadFile(folder + "/environ"); bytes.Contains(environment, []byte("HOME="+s.account.Home+"\x00")) {
			id, _ := strconv.Atoi(filepath.Base(folder))
			ids = append(ids, id)
		}
	}
	return ids
}

// stopCallers waits for every pending call to finish, and then ends the pages and clients.
func (s *scenario) stopCallers() {
	for _, native := range s.natives {
		require.NoError(s.t, native.input.Close())
	}
	for i, page := range s.pages {
		page.Eval(`await work.stop(given[0])`, rig.Patience.Milliseconds())
		require.Empty(s.t, page.check(), "promises that never settled")
		page.Close()
		s.pages[i] = nil
	}
	for i, native := range s.natives {
		rig.Receive(s.t, native.Exited)
		require.Empty(s.t, native.Text())
		s.natives[i] = nil
	}
	require.Eventually(s.t, func() bool { return len(s.relays()) == 0 }, rig.Patience, rig.PollInterval, "a relay outlived its page")
}
