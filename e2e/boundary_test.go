//go:build e2e && linux

package e2e

import (
	"fmt"
	"net"
	"os"
	"runtime"
	"strings"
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
