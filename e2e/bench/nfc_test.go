//go:build e2e && linux

package bench

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/host"
	"cardbridge/host/ws"
	"cardbridge/permissions"
	"cardbridge/rm"
	"cardbridge/sim"
)

// The host runs in this process, so that the tag's commands can be counted. The page asks for
// each tap over a WebSocket, so the time also holds that message's way here.
func BenchmarkTapUntilReading(b *testing.B) {
	const taps = 1000
	site, manager, reader, tag := rig.NewSite(b), rm.New(), sim.NewReader("reader"), sim.NewNTAG213()
	defer manager.Close()
	require.NoError(b, reader.Plug(manager))
	var commands atomic.Int64
	reader.Observe(func(sim.Exchange) { commands.Add(1) })
	site.Routes.HandleFunc("/tap", func(w http.ResponseWriter, r *http.Request) {
		conn, err := websocket.Accept(w, r, nil)
		for err == nil {
			if _, _, err = conn.Read(context.Background()); err == nil {
				reader.Insert(tag) // This takes the tag away first.
			}
		}
	})

	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(b, err)
	log := slog.New(slog.DiscardHandler)
	authority := permissions.New(permissions.Config{Allow: []permissions.Origin{permissions.Origin(site.URL)}, Log: log})
	go func() {
		_ = ws.Serve(b.Context(), listener, ws.Config{Host: host.New(host.Config{Backend: manager, Authority: authority, Log: log}), Log: log})
	}()

	page := rig.StartChromium(b).Visit(precisePage(site, ""))
	page.Eval(rig.LoadPackage+`
		cardbridge.configure({ host: given[0] });
		await import("/npm/nfc.js");
		const socket = new WebSocket("/tap"), ndef = new NDEFReader();
		await new Promise((open) => { socket.onopen = open; });
		readings = 0;
		tap = () => new Promise((read, fail) => {
			ndef.onreading = ({ message }) => read(readings += message.records[0]?.recordType === "url");
			ndef.onreadingerror = fail;
			socket.send("");
		});
		socket.send("");
		await ndef.write({ records: [{ recordType: "url", data: "https://example.com/" }] });
		await new Promise((read) => { ndef.onreading = read; ndef.scan(); });`, "http://"+listener.Addr().String())
	commands.Store(0)
	took := timed(page, taps, "tap()")()
	require.Equal(b, "1000", page.Eval(`return readings`))
	slices.Sort(took)
	row("A tap until `reading`, a short URL on NTAG213", "median %d µs, p99 %d | %.1f APDUs | %d taps, none lost",
		took[taps/2]/time.Microsecond, took[taps*99/100]/time.Microsecond, float64(commands.Load())/taps, taps)
}
