//go:build e2e && linux

package e2e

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

// site is a web site with an empty page, the page-level suite, and the hands that
// the suite needs for its card.
type site struct {
	*httptest.Server
	routes  *http.ServeMux
	reports chan []result

	mu   sync.Mutex
	card *testcard.Card
	pull func()
}

type result struct{ Name, Error string }

func newSite(t testing.TB) *site {
	s := &site{routes: http.NewServeMux(), reports: make(chan []result, 1), pull: func() {}}
	s.routes.Handle("GET /suite/", http.FileServer(http.Dir(".")))
	s.routes.Handle("GET /npm/", http.FileServer(http.Dir("../js/dist")))
	s.routes.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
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
	s.routes.HandleFunc("POST /report", func(_ http.ResponseWriter, r *http.Request) {
		var results []result
		assert.NoError(t, json.NewDecoder(r.Body).Decode(&results))
		s.reports <- results
	})
	// An isolated web app can make no other kind of request to its own origin.
	s.routes.HandleFunc("GET /rig/{action}", func(w http.ResponseWriter, r *http.Request) {
		assert.NoError(t, json.NewEncoder(w).Encode(s.act(t, r.PathValue("action"))))
	})
	s.Server = httptest.NewServer(s.routes)
	t.Cleanup(func() {
		s.CloseClientConnections()
		s.Close()
		s.act(t, "pull")
	})
	return s
}

func (s *site) act(t testing.TB, action string) []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	seen := []string{}
	switch action {
	case "insert", "insert-t0":
		s.card = testcard.New(map[string][]byte{"insert": testcard.BothProtocols, "insert-t0": testcard.OnlyT0}[action])
		s.pull = insertOverVPCD(t, s.card)
	case "insert-vicc":
		vicc := startVICC(t)
		s.pull = func() { vicc.signal(syscall.SIGKILL) }
	case "pull":
		s.pull()
		s.pull = func() {}
	case "seen":
		for _, command := range s.card.Seen() {
			seen = append(seen, fmt.Sprintf("%x", command))
		}
	}
	return seen
}

// page is the site's empty page, with the polyfill of the host at hostURL.
func (s *site) page(hostURL string) string { return pageAt(s.URL, hostURL) }

func pageAt(origin, hostURL string) string {
	return origin + "/?script=" + url.QueryEscape(hostURL+"/cardbridge.js")
}

// checkSuite waits for a browser to finish the suite, and makes each result a subtest.
func (s *site) checkSuite(t *testing.T) { checkResults(t, receive(t, s.reports)) }

func checkResults(t *testing.T, results []result) {
	require.Greater(t, len(results), 50, "%v", results)
	for _, r := range results {
		t.Run(r.Name, func(t *testing.T) { assert.Empty(t, r.Error) })
	}
}
