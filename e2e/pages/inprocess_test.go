//go:build e2e && linux

package pages

import (
	"context"
	"fmt"
	"log/slog"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/host"
	"cardbridge/host/ws"
	"cardbridge/internal/sys/loopback"
	"cardbridge/internal/testing/testcard"
	"cardbridge/js"
	"cardbridge/pcsc"
	"cardbridge/permissions"
	"cardbridge/rm"
	"cardbridge/sim"
)

// openOn opens a page on a host in this process, so that a test can use any backend.
func openOn(t *testing.T, backend pcsc.ResourceManager) *rig.Tab {
	site := rig.NewSite(t)
	address := hostOn(t, backend, site)
	return rig.StartChromium(t).Visit(site.Page(address))
}

// hostOn starts a host in this process that lets the site in, and returns its address.
func hostOn(t *testing.T, backend pcsc.ResourceManager, site *rig.Site) string {
	listener, err := loopback.Listen("127.0.0.1:0")
	require.NoError(t, err)
	polyfill, err := js.Built.ReadFile("dist/cardbridge.js")
	require.NoError(t, err)
	log, stopped := slog.New(slog.DiscardHandler), make(chan error)
	authority := permissions.New(permissions.Config{Allow: []permissions.Origin{permissions.Origin(site.URL)}, Log: log})
	h := host.New(host.Config{Backend: backend, Authority: authority, Log: log})
	go func() { stopped <- ws.Serve(t.Context(), listener, ws.Config{Host: h, Polyfill: polyfill, Log: log}) }()
	t.Cleanup(func() { assert.NoError(t, rig.Receive(t, stopped)) })
	return "http://" + listener.Addr().String()
}

type failingBackend chan error

func (f failingBackend) EstablishContext(context.Context) (pcsc.Context, error) { return nil, <-f }

func TestEveryResponseCodeHasItsException(t *testing.T) {
	failures := make(failingBackend, 1)
	page := openOn(t, failures)
	table := map[pcsc.Code]string{
		0x80100004: "TypeError", 0x80100003: "InvalidStateError", 0x8010001E: "InvalidStateError",
		0x80100018: "AbortError", 0x8010000A: "TimeoutError",
		0x8010006A: "UnknownError", // SCARD_W_SECURITY_VIOLATION, as when polkit refuses
		0x80100002: "UnknownError", 0x80100011: "UnknownError", 0x80100001: "UnknownError", 0x1234: "UnknownError",
	}
	for code, responseCode := range map[pcsc.Code]string{
		0x8010001D: "no-service", 0x8010000C: "no-smartcard", 0x80100010: "not-ready", 0x80100016: "not-transacted",
		0x8010000F: "proto-mismatch", 0x80100017: "reader-unavailable", 0x80100069: "removed-card", 0x80100068: "reset-card",
		0x80100031: "server-too-busy", 0x8010000B: "sharing-violation", 0x80100012: "system-cancelled", 0x80100009: "unknown-reader",
		0x80100067: "unpowered-card", 0x80100066: "unresponsive-card", 0x80100065: "unsupported-card", 0x8010001F: "unsupported-feature",
	} {
		table[code] = "SmartCardError " + responseCode
	}
	for code, want := range table {
		failures <- code
		assert.Equal(t, fmt.Sprintf("%s %t", want, want != "TypeError"), page.Eval(`
			const error = await navigator.smartCard.establishContext().catch((error) => error);
			return [error.name, error.responseCode, String(error instanceof DOMException)].filter(Boolean).join(" ");`), code.Name())
	}
}

func TestAPageOnSimulatedReaders(t *testing.T) {
	const name = "Lecteur é ＠ 00 00"
	manager, reader, card := rm.New(), sim.NewReader(name), testcard.New(testcard.BothProtocols)
	defer manager.Close()
	page := openOn(t, manager)

	assert.Equal(t, "[]", page.Eval(`
		context = await navigator.smartCard.establishContext();
		const readers = await context.listReaders();
		const pnp = { readerName: given[0], currentState: {}, currentCount: 1 };
		arrival = context.getStatusChange([pnp]);
		return readers;`, pcsc.PnPNotification))
	reader.Insert(card)
	require.NoError(t, reader.Plug(manager))
	assert.Equal(t, "[true,2]", page.Eval(`const [pnp] = await arrival; return [pnp.eventState.changed, pnp.eventCount];`))

	// A reader's name keeps its non-ASCII characters in every call.
	assert.Equal(t, name, page.Eval(`
		const [readerName] = await context.listReaders();
		const [state] = await context.getStatusChange([{ readerName, currentState: { unaware: true } }]);
		({ connection } = await context.connect(state.readerName, "shared", { preferredProtocols: ["t1"] }));
		return (await connection.status()).readerName;`))

	longest := append([]byte{1, testcard.InsPattern, 0, 0}, testcard.Pattern(65540)...)
	assert.Equal(t, fmt.Sprintf("%x9000", testcard.Pattern(65536)), page.Eval(`
		return new Uint8Array(await connection.transmit(Uint8Array.fromBase64(given[0]))).toHex();`, longest))
	assert.Equal(t, [][]byte{longest}, card.Seen())

	assert.Equal(t, `[0,0,"0102"]`, page.Eval(`
		const detached = new ArrayBuffer(4);
		detached.transfer();
		const value = Uint8Array.of(1, 2);
		const set = connection.setAttribute(0x7a000, value);
		value.fill(0);
		await set;
		return [
			(await connection.control(0x42000d48, new Uint8Array())).byteLength,
			(await connection.control(0x42000d48, detached)).byteLength,
			new Uint8Array(await connection.getAttribute(0x7a000)).toHex(),
		];`))

	reader.Unplug()
	assert.Equal(t, "reader-unavailable", page.Eval(`return outcome(connection.status())`))
}
