//go:build e2e && linux

package rig

import (
	"encoding/json"
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
)

// Site is a web site that serves an empty page, the npm package and the page suite. It also inserts and
// pulls cards when the suite asks it to.
type Site struct {
	*httptest.Server
	Routes  *http.ServeMux
	reports chan []result

	mu   sync.Mutex
	Card *testcard.Card
	pull func()
}

type result struct{ Name, Error string }

// NewSite starts a site on a port of its own, which makes it a new origin.
func NewSite(t testing.TB) *Site {
	s := &Site{Routes: http.NewServeMux(), reports: make(chan []result, 1), pull: func() {}}
	s.Routes.Handle("GET /suite/", http.FileServer(http.Dir("e2e")))
	s.Routes.Handle("GET /npm/", http.FileServer(http.Dir("js/dist")))
	s.Routes.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		if policy := r.FormValue("csp"); policy != "" {
			w.Header().Set("Content-Security-Policy", policy)
		}
		fmt.Fprint(w, "<!doctype html><title>site</title>")
		for _, source := range r.Form["script"] {
			fmt.Fprintf(w, `<script src="%s"></script>`, html.EscapeString(source))
		}
		if r.Form.Has("suite") {
			fmt.Fprint(w, `<script type="module" src="/suite/main.js"></script>`)
		}
		fmt.Fprint(w, "<body>")
	})
	s.Routes.HandleFunc("POST /report", func(_ http.ResponseWriter, r *http.Request) {
		var results []result
		assert.NoError(t, json.NewDecoder(r.Body).Decode(&results))
		s.reports <- results
	})
	// An isolated web app can make no other kind of request to its own origin.
	s.Routes.HandleFunc("GET /rig/{action}", func(w http.ResponseWriter, r *http.Request) {
		assert.NoError(t, json.NewEncoder(w).Encode(s.Act(t, r.PathValue("action"))))
	})
	s.Server = httptest.NewServer(s.Routes)
	t.Cleanup(func() {
		s.CloseClientConnections()
		s.Close()
		s.Act(t, "pull")
	})
	return s
}

// Act does one of "insert", "insert-t0", "insert-vicc" and "pull" on VPCDReader. For "seen" it returns the
// commands that the card has received since the last time, in hex.
func (s *Site) Act(t testing.TB, action string) []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	seen := []string{}
	switch action {
	case "insert", "insert-t0":
		s.Card = testcard.New(map[string][]byte{"insert": testcard.BothProtocols, "insert-t0": testcard.OnlyT0}[action])
		s.pull = InsertOverVPCD(t, s.Card)
	case "insert-vicc":
		vicc := StartVICC(t)
		s.pull = func() { vicc.Signal(syscall.SIGKILL) }
	case "pull":
		s.pull()
		s.pull = func() {}
	case "seen":
		for _, command := range s.Card.Seen() {
			seen = append(seen, fmt.Sprintf("%x", command))
		}
	}
	return seen
}

// Page returns the address of an empty page that loads the polyfill from the host at hostURL.
func (s *Site) Page(hostURL string) string { return PageAt(s.URL, hostURL) }

// PageAt is like Site.Page, for a site that is reached under another name.
func PageAt(origin, hostURL string) string {
	return origin + "/?script=" + url.QueryEscape(hostURL+"/cardbridge.js")
}

// CheckSuite waits for a browser to finish the suite, and makes each result a subtest.
func (s *Site) CheckSuite(t *testing.T) { checkResults(t, Receive(t, s.reports)) }

func checkResults(t *testing.T, results []result) {
	require.Greater(t, len(results), 50, "%v", results)
	for _, r := range results {
		t.Run(r.Name, func(t *testing.T) { assert.Empty(t, r.Error) })
	}
}

// FrameOutcome loads url in a frame and reports how establishContext() ends there.
func FrameOutcome(page *Tab, url, sandbox string) string {
	return page.Eval(`
		const frame = Object.assign(document.createElement("iframe"), { src: given[0] + "&script=/suite/tell-parent.js", allow: "loopback-network" });
		if (given[1]) frame.sandbox = given[1];
		document.body.append(frame);
		return new Promise((told) => { onmessage = ({ data }) => typeof data === "string" && told(data); });`, url, sandbox)
}

// RunSuite imports the page suite and runs it. Workers and apps need this, because they cannot load it
// with a script element.
func (b *Tab) RunSuite(t *testing.T) {
	var results []result
	require.NoError(t, json.Unmarshal([]byte(b.Eval(`return (await import("/suite/all.js")).runAll()`)), &results))
	checkResults(t, results)
}
