//go:build e2e && linux

package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/gofrs/flock"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/testcard"
)

// precisePage is cross-origin isolated, which gives its clock a step of 5 µs.
func (s *site) precisePage(head string) string {
	s.routes.HandleFunc("/precise", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Cross-Origin-Opener-Policy", "same-origin")
		w.Header().Set("Cross-Origin-Embedder-Policy", "require-corp")
		fmt.Fprint(w, "<!doctype html>", head)
	})
	return s.URL + "/precise"
}

// timed evaluates an expression so many times in each round.
func (b *tab) timed(times int, expression string) side {
	return func() (took []time.Duration) {
		require.NoError(b.t, json.Unmarshal([]byte(b.eval(`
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

// talkative is a card that gives one answer to everything, and takes no time over it.
type talkative []byte

func (talkative) Reset() []byte                                      { return testcard.BothProtocols }
func (t talkative) Transmit(context.Context, []byte) ([]byte, error) { return t, nil }

// compareWithEcho opens a page that has echo(text), on a host with the given flag. The short
// APDU goes to a simulated card, and the long one over vpcd to a card that answers as much.
func compareWithEcho(b *testing.B, route string, open func(b *testing.B, backend string) *tab) {
	b.Run("short", func(b *testing.B) {
		page := open(b, "--sim=generic:piv")
		page.eval(`connection = await connect(); apdu = Uint8Array.of(0, 0x20, 0, 0x80);`)
		compare("transmit() by "+route, "echo", 60, page.timed(100, "connection.transmit(apdu)"), page.timed(100, `echo("00200080")`))
	})
	b.Run("long", func(b *testing.B) {
		page := open(b, "--backend=vpcd")
		b.Cleanup(insertOverVPCD(b, talkative(testcard.Pattern(60000))))
		require.Equal(b, "[60000,80000]", page.eval(`
			connection = await until(() => connect().catch(() => false));
			apdu = crypto.getRandomValues(new Uint8Array(60000));
			apdu.set([0, 0xda, 0, 0]);
			encoded = apdu.toBase64();
			plain = encoded.slice(0, 60000);
			return [(await connection.transmit(apdu)).byteLength, (await echo(encoded)).length];`))
		ours := page.timed(20, "connection.transmit(apdu)")
		compare("60 kB each way by "+route, "echo of 60 kB", 30, ours, page.timed(20, "echo(plain)"))
		compare("60 kB each way by "+route, "echo of its base64", 30, ours, page.timed(20, "echo(encoded)"))
	})
}

func BenchmarkTransmitBesideWebSocketEcho(b *testing.B) {
	compareWithEcho(b, "WebSocket", openWithWebSocketEcho)
}

func BenchmarkTransmitBesideExtensionEcho(b *testing.B) {
	compareWithEcho(b, "extension", openWithExtensionEcho)
}

func openWithWebSocketEcho(b *testing.B, backend string) *tab {
	site := newSite(b)
	site.routes.HandleFunc("/echo", func(w http.ResponseWriter, r *http.Request) {
		conn, err := websocket.Accept(w, r, nil)
		for err == nil {
			var message []byte
			conn.SetReadLimit(-1)
			if _, message, err = conn.Read(context.Background()); err == nil {
				err = conn.Write(context.Background(), websocket.MessageText, message)
			}
		}
	})
	host := serve(b, backend, "--allow", site.URL)
	page := startChromium(b).visit(site.precisePage(`<script src="` + host.url + `/cardbridge.js"></script>`))
	page.eval(`
		const socket = new WebSocket("/echo");
		await new Promise((open) => { socket.onopen = open; });
		echo = (text) => new Promise((echoed) => { socket.onmessage = ({ data }) => echoed(data); socket.send(text); });`)
	return page
}

// openEcho gives the bare side the same hops, through the same extension.
const openEcho = `
	const channel = crypto.randomUUID(), event = (name, detail) => dispatchEvent(new CustomEvent("cardbridge:" + name, { detail }));
	let take;
	addEventListener("cardbridge:" + channel + ":reply", ({ detail }) => take(JSON.parse(detail)));
	start = () => new Promise((echoed) => { take = echoed; event("open", channel); });
	echo = (text) => new Promise((echoed) => { take = echoed; event(channel + ":request", JSON.stringify(text)); });`

// switchHosts returns a function that points the browser at the bare native host, or back at ours.
func (a *account) switchHosts(b *testing.B) func(bare bool) {
	path, echo := filepath.Join(a.home, "profile/NativeMessagingHosts/cardbridge.json"), compileForBench(b, "echo")
	ours, err := os.ReadFile(path)
	require.NoError(b, err)
	return func(bare bool) {
		manifest := ours
		if bare {
			manifest = bytes.Replace(ours, []byte(binary), []byte(echo), 1)
		}
		require.NoError(b, os.WriteFile(path, manifest, 0o600))
	}
}

func openWithExtensionEcho(b *testing.B, backend string) *tab {
	a, site := newAccount(b), newSite(b)
	a.serve(backend, "--allow", site.URL)
	page := a.chromium().visit(site.precisePage(""))
	page.eval(`await navigator.smartCard.establishContext()`)
	a.switchHosts(b)(true)
	page.eval(openEcho + "await start();")
	return page
}

func BenchmarkFirstContextBesideABareNativeHost(b *testing.B) {
	a, site := newAccount(b), newSite(b)
	startPCSCD(b)
	a.cardbridge("permissions", "grant", site.URL)
	address, browser := site.precisePage(""), a.chromium()
	useBare := a.switchHosts(b)
	cold := func(bare bool, expression string) side {
		return func() []time.Duration {
			useBare(bare)
			browser.visit(address).eval(openEcho)
			time.Sleep(200 * time.Millisecond) // for the browser to finish with the new page
			defer a.endDaemon()
			return browser.timed(1, expression)()
		}
	}
	compare("First establishContext(), no daemon yet", "bare host", 60, cold(false, "navigator.smartCard.establishContext()"), cold(true, "start()"))
}

// endDaemon ends the one that a relay started. The tests' process namespace has no other.
func (a *account) endDaemon() {
	run(a.t, command(nil, "pkill", "--full", "^"+binary+" serve .*--idle-exit"))
	lock := flock.New(filepath.Join(a.home, ".config/cardbridge/run/daemon.lock"))
	require.NoError(a.t, lock.Lock())
	require.NoError(a.t, lock.Close())
}
