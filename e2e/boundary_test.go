//go:build e2e && linux

package e2e

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

func TestASiteThatIsNotAllowedLearnsNothing(t *testing.T) {
	site := newSite(t)
	host := serve(t, "--sim", "generic:piv", "--allow", "https://example.com")
	assert.Equal(t, "NotAllowedError", startChromium(t).visit(site.page(host.url)).eval(establishOutcome))
	host.await("--allow " + site.URL)
}

// frameOutcome loads url in a frame and reports how establishContext() ends there.
func frameOutcome(page *tab, url, sandbox string) string {
	return page.eval(`
		const frame = Object.assign(document.createElement("iframe"), { src: given[0] + "&script=/suite/tell-parent.js", allow: "loopback-network" });
		if (given[1]) frame.sandbox = given[1];
		document.body.append(frame);
		return new Promise((told) => { onmessage = ({ data }) => typeof data === "string" && told(data); });`, url, sandbox)
}

func TestOnlySecureSameOriginDocumentsHaveTheAPI(t *testing.T) {
	site, other := newSite(t), newSite(t)
	host := serve(t, "--sim", "generic:piv", "--allow", site.URL, "--allow", other.URL)
	page := startChromium(t).visit(site.page(host.url))
	assert.Equal(t, "resolved", frameOutcome(page, site.page(host.url), ""))
	assert.Equal(t, "SecurityError", frameOutcome(page, other.page(host.url), ""))
	assert.Equal(t, "SecurityError", frameOutcome(page, site.page(host.url), "allow-scripts"))

	page.visit(pageAt(strings.Replace(site.URL, "127.0.0.1", "insecure.test", 1), host.url))
	assert.Equal(t, `[false,"undefined","refused"]`, page.eval(`
		const socket = new WebSocket(given[0].replace("http", "ws") + "/ws");
		const opened = await new Promise((done) => { socket.onopen = () => done("open"); socket.onerror = () => done("refused"); });
		return ["smartCard" in navigator, typeof SmartCardError, opened];`, host.url))
}

func TestAnAPIThatIsAlreadyThereIsLeftAlone(t *testing.T) {
	site := newSite(t)
	assert.Equal(t, `["native","undefined"]`, startChromium(t).visit(site.URL).eval(`
		Object.defineProperty(Navigator.prototype, "smartCard", { get: () => "native", configurable: true });
		await new Promise((onload) => document.head.append(Object.assign(document.createElement("script"), { src: given[0], onload })));
		return [navigator.smartCard, typeof SmartCardContext];`, serve(t, "--sim", "generic").url+"/cardbridge.js"))
}

// asAnotherUser runs open on a thread whose sockets belong to nobody.
func asAnotherUser(t *testing.T, open func() (net.Conn, error)) (net.Conn, error) {
	if os.Geteuid() != 0 {
		require.Empty(t, os.Getenv("CI"), "CI runs as root")
		t.Skip("only root can act as another user")
	}
	var conn net.Conn
	done := make(chan error)
	go func() {
		runtime.LockOSThread() // the thread ends with the goroutine
		const nobody = 65534
		_, _, errno := unix.RawSyscall(unix.SYS_SETRESUID, nobody, nobody, nobody)
		assert.Zero(t, errno)
		var err error
		conn, err = open()
		done <- err
	}()
	err := <-done
	return conn, err
}

func TestF14AnotherUserIsRefused(t *testing.T) {
	address := strings.TrimPrefix(serve(t, "--sim", "generic").url, "http://")
	conn, err := asAnotherUser(t, func() (net.Conn, error) { return net.Dial("tcp", address) })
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
	onBothBackends(t, func(t *testing.T, flag string) {
		a := newAccount(t)
		page := dialWire(t, a.serve(flag).url, "https://asking.example")
		page.post("establishContext", nil)
		prompt := a.opened.await(`(\S+)\n`)
		address, err := url.Parse(prompt)
		require.NoError(t, err)
		conn, err := asAnotherUser(t, func() (net.Conn, error) { return net.Dial("tcp", address.Host) })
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
		assert.Equal(t, "NOT_ALLOWED", page.receive().Error.Code)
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
	site := newSite(t)
	page := startChromium(t).visit(site.URL)
	assert.Equal(t, "host-not-running", page.route(impostor.URL))
	assert.Equal(t, "undefined", page.eval(`return typeof intruded`))
	mu.Lock()
	assert.NotContains(t, asked, "/cardbridge.js")
	mu.Unlock()

	// This is why the docs keep the script tag for trying things out.
	assert.Equal(t, "boolean", page.visit(site.page(impostor.URL)).eval(`return typeof intruded`))
}
