//go:build e2e && linux

package bench

import (
	"bytes"
	"context"
	"crypto/sha1"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/coder/websocket"
	"github.com/gofrs/flock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/testing/testcard"
)

// precisePage is cross-origin isolated, which gives its clock a step of 5 µs.
func precisePage(s *rig.Site, head string) string {
	s.Routes.HandleFunc("/precise", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Cross-Origin-Opener-Policy", "same-origin")
		w.Header().Set("Cross-Origin-Embedder-Policy", "require-corp")
		fmt.Fprint(w, "<!doctype html>", head)
	})
	return s.URL + "/precise"
}

// timed returns a workload that evaluates the expression that many times in the page.
func timed(b *rig.Tab, times int, expression string) workload {
	// DevTools would otherwise be sent a copy of each WebSocket frame. That slows both sides alike, which
	// flatters the ratio.
	_, err := chromedp.Call(b.CDP(), network.Disable, cdp.Empty{})
	require.NoError(b.T, err)
	return func() (took []time.Duration) {
		require.NoError(b.T, json.Unmarshal([]byte(b.Eval(`
			const took = [];
			while (took.length < given[0]) {
				const started = performance.now();
				await (`+expression+`);
				took.push(Math.round((performance.now() - started) * 1e6));
			}
			return took;`, times)), &took))
		return took
	}
}

// fixedAnswerCard gives the same answer to every command, at once.
type fixedAnswerCard []byte

func (fixedAnswerCard) Reset() []byte { return testcard.BothProtocols }

func (t fixedAnswerCard) Transmit(context.Context, []byte) ([]byte, error) { return t, nil }

// compareWithEcho compares transmit() with a bare echo over the same transport. open must return a page
// that has echo(text) and shortEcho(text), on a host with the given flag. The short APDU goes to a simulated
// card, and then to one on vpcd. The long one goes over vpcd, to a card whose answer is just as long.
func compareWithEcho(b *testing.B, route string, open func(b *testing.B, backend string) *rig.Tab) {
	b.Run("short", func(b *testing.B) {
		page := open(b, "--sim=generic:piv")
		page.Eval(`connection = await connect(); apdu = Uint8Array.of(0, 0x20, 0, 0x80);`)
		compare("transmit() by "+route, "echo", 60, timed(page, 100, "connection.transmit(apdu)"), timed(page, 100, `shortEcho("00200080")`))
	})
	b.Run("short over vpcd", func(b *testing.B) {
		page := open(b, "--backend=vpcd")
		b.Cleanup(rig.InsertOverVPCD(b, fixedAnswerCard{0x90, 0x00}))
		page.Eval(`connection = await until(() => connect().catch(() => false)); apdu = Uint8Array.of(0, 0x20, 0, 0x80);`)
		compare("transmit() by "+route+", card on vpcd", "echo", 60, timed(page, 100, "connection.transmit(apdu)"), timed(page, 100, `shortEcho("00200080")`))
	})
	b.Run("long", func(b *testing.B) {
		page := open(b, "--backend=vpcd")
		b.Cleanup(rig.InsertOverVPCD(b, fixedAnswerCard(testcard.Pattern(60000))))
		require.Equal(b, "[60000,80000]", page.Eval(`
			connection = await until(() => connect().catch(() => false));
			apdu = crypto.getRandomValues(new Uint8Array(60000));
			apdu.set([0, 0xda, 0, 0]);
			encoded = apdu.toBase64();
			plain = encoded.slice(0, 60000);
			return [(await connection.transmit(apdu)).byteLength, (await echo(encoded)).length];`))
		ours := timed(page, 20, "connection.transmit(apdu)")
		compare("60 kB each way by "+route, "echo of 60 kB", 30, ours, timed(page, 20, "echo(plain)"))
		compare("60 kB each way by "+route, "echo of its base64", 30, ours, timed(page, 20, "echo(encoded)"))
	})
}

func BenchmarkTransmitBesideWebSocketEcho(b *testing.B) {
	compareWithEcho(b, "WebSocket", openWithWebSocketEcho)
}

func BenchmarkTransmitBesideExtensionEcho(b *testing.B) {
	compareWithEcho(b, "extension", openWithExtensionEcho)
}

func openWithWebSocketEcho(b *testing.B, backend string) *rig.Tab {
	site := rig.NewSite(b)
	site.Routes.HandleFunc("/echo", func(w http.ResponseWriter, r *http.Request) {
		conn, err := websocket.Accept(w, r, nil)
		for err == nil {
			var message []byte
			conn.SetReadLimit(-1)
			if _, message, err = conn.Read(context.Background()); err == nil {
				err = conn.Write(context.Background(), websocket.MessageText, message)
			}
		}
	})
	site.Routes.HandleFunc("/fixed", serveFixedFrame(b))
	host := rig.Serve(b, backend, "--allow", site.URL)
	page := rig.StartChromium(b).Visit(precisePage(site, `<script src="`+host.URL+`/cardbridge.js"></script>`))
	page.Eval(`
		[echo, shortEcho] = await Promise.all(["/echo", "/fixed"].map(async (path) => {
			const socket = new WebSocket(path);
			await new Promise((open) => { socket.onopen = open; });
			return (text) => new Promise((echoed) => { socket.onmessage = ({ data }) => echoed(data); socket.send(text); });
		}));`)
	return page
}

// serveFixedFrame answers the WebSocket handshake, and then gives the socket to a C program that
// parses nothing. No server can be faster than that.
func serveFixedFrame(b *testing.B) http.HandlerFunc {
	program := compileForBench(b, "fixed_frame")
	return func(w http.ResponseWriter, r *http.Request) {
		conn, _, err := http.NewResponseController(w).Hijack()
		if !assert.NoError(b, err) {
			return
		}
		defer conn.Close()
		accept := sha1.Sum([]byte(r.Header.Get("Sec-WebSocket-Key") + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11")) // RFC 6455, 4.2.2
		fmt.Fprintf(conn, "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Accept: %s\r\n\r\n",
			base64.StdEncoding.EncodeToString(accept[:]))
		socket, err := conn.(*net.TCPConn).File()
		if !assert.NoError(b, err) {
			return
		}
		defer socket.Close()
		server := exec.Command(program) // It ends when the browser closes the socket.
		server.Stdin = socket
		_ = server.Run()
	}
}

// openEcho is a script that defines echo(). Its messages pass through the same extension as ours do, but
// end at a bare native host.
const openEcho = `
	const channel = crypto.randomUUID(), event = (name, detail) => dispatchEvent(new CustomEvent("cardbridge:" + name, { detail }));
	let take;
	addEventListener("cardbridge:" + channel + ":reply", ({ detail }) => take(JSON.parse(detail)));
	start = () => new Promise((echoed) => { take = echoed; event("open", channel); });
	echo = shortEcho = (text) => new Promise((echoed) => { take = echoed; event(channel + ":request", JSON.stringify(text)); });`

// switchHosts returns a function that points the browser at the bare native host, or back at ours.
func switchHosts(a *rig.Account, b *testing.B) func(bare bool) {
	path, echo := filepath.Join(a.Home, "profile/NativeMessagingHosts/cardbridge.json"), compileForBench(b, "echo")
	ours, err := os.ReadFile(path)
	require.NoError(b, err)
	return func(bare bool) {
		manifest := ours
		if bare {
			manifest = bytes.Replace(ours, []byte(rig.Binary), []byte(echo), 1)
		}
		require.NoError(b, os.WriteFile(path, manifest, 0o600))
	}
}

func openWithExtensionEcho(b *testing.B, backend string) *rig.Tab {
	a, site := rig.NewAccount(b), rig.NewSite(b)
	a.Serve(backend, "--allow", site.URL)
	page := a.Chromium().Visit(precisePage(site, ""))
	page.Eval(`await navigator.smartCard.establishContext()`)
	switchHosts(a, b)(true)
	page.Eval(openEcho + "await start();")
	return page
}

func BenchmarkFirstContextBesideABareNativeHost(b *testing.B) {
	a, site := rig.NewAccount(b), rig.NewSite(b)
	rig.StartPCSCD(b)
	a.Cardbridge("permissions", "grant", site.URL)
	address, browser := precisePage(site, ""), a.Chromium()
	useBare := switchHosts(a, b)
	cold := func(bare bool, expression string) workload {
		return func() []time.Duration {
			useBare(bare)
			browser.Visit(address).Eval(openEcho)
			time.Sleep(200 * time.Millisecond) // for the browser to finish with the new page
			defer endDaemon(a)
			return timed(browser, 1, expression)()
		}
	}
	compare("First establishContext(), no daemon yet", "bare host", 60, cold(false, "navigator.smartCard.establishContext()"), cold(true, "start()"))
}

// endDaemon ends the daemon that a relay started. pkill can match nothing else, because the tests have
// their own process namespace.
func endDaemon(a *rig.Account) {
	rig.Run(a.T, rig.Command(nil, "pkill", "--full", "^"+rig.Binary+" serve .*--idle-exit"))
	lock := flock.New(filepath.Join(a.Home, ".config/cardbridge/run/daemon.lock"))
	require.NoError(a.T, lock.Lock())
	require.NoError(a.T, lock.Close())
}
