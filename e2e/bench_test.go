//go:build e2e && linux

package e2e

import (
	"bytes"
	"context"
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/require"
)

// compareInPage times `ours` and `bare` in alternating rounds. A browser's clock is
// too coarse for one call, so a sample is the mean of a round.
const compareInPage = `
	const samples = [[], []];
	for (let round = -5; round < 60; round++) {
		for (const [side, call] of [ours, bare].entries()) {
			const started = performance.now();
			for (let i = 0; i < 100; i++) await call();
			if (round >= 0) samples[side].push((performance.now() - started) * 10);
		}
	}
	return samples.map((side) => side.sort((a, b) => a - b)[side.length / 2]);`

const oursInPage = `
	const connection = await connect();
	const apdu = Uint8Array.of(0, 0x20, 0, 0x80);
	ours = () => connection.transmit(apdu);`

func reportComparison(b *testing.B, page *tab) {
	var medians [2]float64
	require.NoError(b, json.Unmarshal([]byte(page.eval(compareInPage)), &medians))
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(medians[0], "µs/transmit")
	b.ReportMetric(medians[1], "µs/echo")
	b.ReportMetric(medians[0]/medians[1], "ratio")
}

func BenchmarkTransmitBesideWebSocketEcho(b *testing.B) {
	site := newSite(b)
	site.routes.HandleFunc("/echo", func(w http.ResponseWriter, r *http.Request) {
		conn, err := websocket.Accept(w, r, nil)
		for err == nil {
			var message []byte
			if _, message, err = conn.Read(context.Background()); err == nil {
				err = conn.Write(context.Background(), websocket.MessageText, message)
			}
		}
	})
	page := startChromium(b).visit(site.page(serve(b, "--sim", "generic:piv", "--allow", site.URL).url))
	page.eval(oursInPage + `
		const socket = new WebSocket("/echo");
		await new Promise((open) => { socket.onopen = open; });
		bare = () => new Promise((echoed) => { socket.onmessage = echoed; socket.send("00200080"); });`)
	reportComparison(b, page)
}

// BenchmarkTransmitBesideExtensionEcho gives the bare side the same hops, through
// the same extension, to a native host that only sends back what it gets.
func BenchmarkTransmitBesideExtensionEcho(b *testing.B) {
	a, site := newAccount(b), newSite(b)
	a.serve("--sim", "generic:piv", "--allow", site.URL)
	page := a.chromium().visit(site.plainPage())
	page.eval(oursInPage)
	path := filepath.Join(a.home, "profile/NativeMessagingHosts/cardbridge.json")
	manifest, err := os.ReadFile(path)
	require.NoError(b, err)
	echo := filepath.Join(a.home, "echo")
	require.NoError(b, os.WriteFile(echo, []byte("#!/bin/sh\nexec cat\n"), 0o700))
	require.NoError(b, os.WriteFile(path, bytes.Replace(manifest, []byte(binary), []byte(echo), 1), 0o600))
	page.eval(`
		const emit = (name, detail) => new Promise((echoed) => {
			addEventListener("cardbridge:x:reply", echoed, { once: true });
			dispatchEvent(new CustomEvent("cardbridge:" + name, { detail }));
		});
		await emit("open", "x");
		bare = () => emit("x:request", '"00200080"');`)
	reportComparison(b, page)
}
