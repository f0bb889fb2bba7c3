//go:build e2e && linux

package isolation

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

func TestASiteThatIsNotAllowedLearnsNothing(t *testing.T) {
	site := rig.NewSite(t)
	host := rig.Serve(t, "--sim", "generic:piv", "--allow", "https://example.com")
	assert.Equal(t, "NotAllowedError", rig.StartChromium(t).Visit(site.Page(host.URL)).Eval(rig.EstablishOutcome))
	host.Await("--allow " + site.URL)
}

func TestOnlySecureSameOriginDocumentsHaveTheAPI(t *testing.T) {
	site, other := rig.NewSite(t), rig.NewSite(t)
	host := rig.Serve(t, "--sim", "generic:piv", "--allow", site.URL, "--allow", other.URL)
	page := rig.StartChromium(t).Visit(site.Page(host.URL))
	assert.Equal(t, "resolved", rig.FrameOutcome(page, site.Page(host.URL), ""))
	assert.Equal(t, "SecurityError", rig.FrameOutcome(page, other.Page(host.URL), ""))
	assert.Equal(t, "SecurityError", rig.FrameOutcome(page, site.Page(host.URL), "allow-scripts"))

	page.Visit(rig.PageAt(strings.Replace(site.URL, "127.0.0.1", "insecure.test", 1), host.URL))
	assert.Equal(t, `[false,"undefined","refused"]`, page.Eval(`
		const socket = new WebSocket(given[0].replace("http", "ws") + "/ws");
		const opened = await new Promise((done) => { socket.onopen = () => done("open"); socket.onerror = () => done("refused"); });
		return ["smartCard" in navigator, typeof SmartCardError, opened];`, host.URL))
}

func TestAnAPIThatIsAlreadyThereIsLeftAlone(t *testing.T) {
	site := rig.NewSite(t)
	assert.Equal(t, `["native","undefined"]`, rig.StartChromium(t).Visit(site.URL).Eval(`
		Object.defineProperty(Navigator.prototype, "smartCard", { get: () => "native", configurable: true });
		await new Promise((onload) => document.head.append(Object.assign(document.createElement("script"), { src: given[0], onload })));
		return [navigator.smartCard, typeof SmartCardContext];`, rig.Serve(t, "--sim", "generic").URL+"/cardbridge.js"))
}

func TestAnotherUserIsRefused(t *testing.T) {
	address := strings.TrimPrefix(rig.Serve(t, "--sim", "generic").URL, "http://")
	conn, err := rig.AsAnotherUser(t, func() (net.Conn, error) { return net.Dial("tcp", address) })
	require.NoError(t, err)
	defer conn.Close()
	fmt.Fprintf(conn, "GET /cardbridge.js HTTP/1.1\r\nHost: %s\r\n\r\n", address)
	var version string
	var status int
	_, err = fmt.Fscan(conn, &version, &status)
	require.NoError(t, err)
	assert.Equal(t, 403, status)
}

// A prompt's address is in the browser's arguments, where other users can read it.
func TestAnotherUserCannotAnswerAPromptWithItsAddress(t *testing.T) {
	rig.OnBothBackends(t, func(t *testing.T, flag string) {
		a := rig.NewAccount(t)
		page := rig.DialWire(t, a.Serve(flag).URL, "https://asking.example")
		page.Post("establishContext", nil)
		prompt := a.Opened.Await(`(\S+)\n`)
		address, err := url.Parse(prompt)
		require.NoError(t, err)
		conn, err := rig.AsAnotherUser(t, func() (net.Conn, error) { return net.Dial("tcp", address.Host) })
		require.NoError(t, err)
		answer := func(transport *http.Transport, value string) int {
			response, err := (&http.Client{Transport: transport}).PostForm(prompt, url.Values{"answer": {value}})
			require.NoError(t, err)
			defer response.Body.Close()
			return response.StatusCode
		}
		asOther := &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) { return conn, nil }}
		assert.Equal(t, http.StatusForbidden, answer(asOther, "always"))
		assert.Equal(t, http.StatusOK, answer(&http.Transport{}, "refuse"))
		assert.Equal(t, "NOT_ALLOWED", page.Receive().Error.Code)
	})
}

func TestABundledPolyfillRunsNoCodeFromWhoeverHasThePort(t *testing.T) {
	var mu sync.Mutex
	var asked []string
	impostor := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		asked = append(asked, r.URL.Path)
		fmt.Fprint(w, "globalThis.intruded = true")
	}))
	defer impostor.Close()
	site := rig.NewSite(t)
	page := rig.StartChromium(t).Visit(site.URL)
	assert.Equal(t, "host-not-running", page.Route(impostor.URL))
	assert.Equal(t, "undefined", page.Eval(`return typeof intruded`))
	mu.Lock()
	assert.NotContains(t, asked, "/cardbridge.js")
	mu.Unlock()

	// This is why the docs keep the script tag for trying things out.
	assert.Equal(t, "boolean", page.Visit(site.Page(impostor.URL)).Eval(`return typeof intruded`))
}
