//go:build e2e && linux

package console

import (
	"encoding/json"
	"net/url"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

func activate(b *rig.Tab, selector string) {
	b.T.Helper()
	b.TabTo(selector)
	b.Press(kb.Enter)
}

func sendAPDU(b *rig.Tab, command, want string) {
	b.T.Helper()
	b.TabTo("#command")
	b.Press(command, kb.Enter)
	b.AwaitText("#history li", want)
}

// doubleClick clicks twice at one place with the mouse, and lets the page change in between.
func doubleClick(b *rig.Tab, selector string, between func()) {
	b.T.Helper()
	var at [2]float64
	require.NoError(b.T, json.Unmarshal([]byte(b.Eval(`
		const button = document.querySelector(given[0]);
		button.scrollIntoView({ block: "center" });
		const { x, y, width, height } = button.getBoundingClientRect();
		return [x + width / 2, y + height / 2];`, selector)), &at))
	b.Do(chromedp.MouseClickXY(at[0], at[1]))
	between()
	b.Do(chromedp.MouseClickXY(at[0], at[1], chromedp.ClickCount(2)))
}

// checkWideAndNarrow also makes sure that the page never scrolls sideways.
func checkWideAndNarrow(b *rig.Tab, name string) {
	b.Do(chromedp.EmulateViewport(360, 1700))
	assert.Equal(b.T, "360", b.Eval(`return document.documentElement.scrollWidth`), name)
	b.CheckAccessible(name + "-narrow")
	b.Do(chromedp.EmulateViewport(1240, 900))
	b.CheckAccessible(name)
}

func TestConsoleByKeyboard(t *testing.T) {
	page, program := rig.NewAccount(t).Console(rig.StartChromium(t), "--sim", "generic:piv", "--sim", "prox-du:mifare-1k")
	page.AwaitText("#card", "Simulated Reader[^]*T=1[^]*Not in use")
	sendAPDU(page, "00 20 00 80 08 31 31 31 31 31 31 FF FF", "00 20 00 80 ••••[^]*63 C2 .*2[^]* ms")
	page.Press(kb.ArrowUp, kb.Enter)
	page.AwaitText("#history li", "63 C1")
	activate(page, ".chips button")
	page.Press(kb.Enter)
	page.AwaitText("#history li", "61 Application template[^]*4F Application identifier[^]*90 00")
	checkWideAndNarrow(page, "console-workbench")
	page.Press("00 A4 4", kb.Enter)
	page.AwaitText("#Workbench .problem", "column 7")
	assert.Equal(t, "00 A4 4", page.Eval(`return document.activeElement.value`), "what was typed is kept")
	activate(page, ".chips button")
	page.AwaitText("#Workbench", "^(?![^]*column 7)[^]*to get back what you had written")
	page.Press(kb.ArrowUp)
	assert.Equal(t, "00 A4 4", page.Eval(`return document.activeElement.value`), "an example does not replace it for good")
	activate(page, "#reset")
	page.AwaitText("#history li", "Reset. The ATR is 3B")
	page.AwaitText("#clients", "cardbridge console is connected")
	activate(page, "#disconnect")
	page.AwaitText("#clients", "Not in use")

	page.TabTo("[name=reader]")
	page.Press(kb.ArrowDown)
	page.AwaitText("#card", "MIFARE Classic 1K[^]*Prox-DU")
	page.ShowPanel("ATR")
	page.AwaitText("#ATR", "In Gemalto Prox-DU[^]*TS[^]*TCK[^]*6A[^]*pcsc-tools")
	checkWideAndNarrow(page, "console-atr")
	page.ShowPanel("Memory")
	assert.Contains(t, page.Eval(`return document.querySelector("#keys").value`), "D3 F7 D3 F7 D3 F7")
	activate(page, "#read")
	page.AwaitText("#Memory", "Sector 0[^]*Key A A0 A1 A2 A3 A4 A5[^]*read-only[^]*Sector 15")
	checkWideAndNarrow(page, "console-memory")
	paste(page, "#keys", "FF FF")
	activate(page, "#read")
	page.AwaitText("#Memory .problem", "a key has 6 bytes")

	activate(page, "#device-1 [name=Pull]")
	page.AwaitText("#card", "No card")
	page.TabTo("#device-1 select")
	page.Press("u")
	activate(page, "#device-1 [name=Insert]")
	page.AwaitText("#card", "Ultralight")
	assert.Equal(t, "0", page.Eval(`return document.querySelectorAll(".sector").length`), "the last card's map is gone")
	page.AwaitText("#Memory .problem", "^$")
	activate(page, "#read")
	page.AwaitText("#Memory", "Pages[^]*UID")
	activate(page, "#device-1 [name=Plug]")
	page.AwaitText("#readers", "^(?![^]*Prox)")
	page.AwaitText("#card", "choose a reader")
	page.Press(kb.Enter)
	page.AwaitText("#card", "Ultralight")
	assert.Equal(t, "0", page.Eval(`return document.querySelectorAll(".sector").length`), "the card may have been changed meanwhile")
	activate(page, "[name=Add]")
	page.AwaitText("#readers", "Simulated Reader 01")

	program.Signal(syscall.SIGINT)
	page.AwaitText("header", "This console is closed")
}

func TestConsoleWatchesSitesAndPrograms(t *testing.T) {
	a, s, socket := rig.NewAccount(t), rig.NewSite(t), filepath.Join(t.TempDir(), "pcsc")
	host := a.Serve("--sim", "generic:piv", "--pcsc-socket", socket)
	browser := rig.StartChromium(t)
	page, _ := a.Console(browser)
	page.ShowPanel("Permissions")
	page.AwaitText("#grants", "No site")
	a.Cardbridge("permissions", "grant", s.URL, "--all-readers")
	const markup = `<img src=x onerror="document.title='run'">`
	a.Cardbridge("permissions", "block", "https://example.com", "--reader", markup)
	page.AwaitText("#grants", "All readers[^]*example.com.<img src=x")

	site := browser.Open(s.Page(host.URL))
	site.Eval(`
		card = await connect();
		await send(card, 0x00, 0xCA, 0x77, 0x77, 0x00);
		await new Promise((held) => { ended = outcome(card.startTransaction(() => new Promise(held))); });`)
	page.BringToFront()
	page.ShowPanel("Trace")
	activate(page, "#toggle-trace")
	page.AwaitText("#Trace", "Tracing")
	site.Eval(`await send(card, 0x00, 0x20, 0x00, 0x80, 0x08, 0x31, 0x32, 0x33, 0x34, 0x35, 0x36, 0xFF, 0xFF)`)
	page.AwaitText("#traced", "127.0.0.1[^]*00 20 00 80 ••••[^]*90 00")
	assert.NotRegexp(t, "31 32|77 77", page.Eval(`return document.body.textContent`))

	program := rig.Start(t, rig.Command([]string{"PCSCLITE_CSOCK_NAME=" + socket}, "opensc-tool", "--card-driver", "default", "--send-apdu", "00A4040005A00000030800"))
	page.AwaitText("#clients", `127.0.0.1:\d+ holds a transaction\s+opensc-tool \(process \d+\) is waiting`)
	checkWideAndNarrow(page, "console-trace")
	page.ShowPanel("Workbench")
	page.TabTo("#command")
	page.Press("00200080", kb.Enter)
	page.AwaitText("#clients", `opensc-tool .* is waiting\s+cardbridge console is waiting`)
	page.AwaitText("#cancel", "Stop waiting")
	activate(page, "#cancel")
	page.AwaitText("#Workbench .problem", "cancelled")

	page.ShowPanel("Permissions")
	page.AwaitText("#audit", "connected")
	checkWideAndNarrow(page, "console-permissions")
	activate(page, "#grants button")
	page.AwaitText("#audit", "revoked")
	program.Await("SW1=0x90")
	page.AwaitText("#clients", "Not in use")
	assert.Equal(t, "InvalidStateError", site.Eval(`return outcome(card.status())`))
	assert.Regexp(t, "opensc-tool.*00 A4 04 00 05 A0", page.Eval(`return document.querySelector("#traced").textContent`))
	assert.Equal(t, "cardbridge console", page.Eval(`return document.title`))
}

func TestConsoleOnPCSCD(t *testing.T) {
	require.NoError(t, os.Mkdir(rig.PolicyFolder, 0o755))
	t.Cleanup(func() { require.NoError(t, os.RemoveAll(rig.PolicyFolder)) })
	require.NoError(t, os.WriteFile(rig.PolicyFolder+"/policy.json", []byte(`{"block": ["https://example.com"]}`), 0o644))
	page, _ := rig.NewAccount(t).Console(rig.StartChromium(t), "--backend", "system")
	page.AwaitText("header", "pcscd")
	rig.StartPCSCD(t)
	rig.StartVICC(t)
	page.AwaitText("#card", "Virtual PCD[^]*3B 95 13 81")
	sendAPDU(page, "00 84 00 00 08", "90 00")
	page.ShowPanel("Permissions")
	page.AwaitText("#policy", "https://example.com is blocked")
}

// Even a site that has learnt the address gets nothing.
func TestAnotherSiteCannotUseTheConsole(t *testing.T) {
	browser := rig.StartChromium(t)
	page, _ := rig.NewAccount(t).Console(browser, "--sim", "generic:piv")
	address := page.Eval(`return location.href`)
	site := browser.Open(rig.NewSite(t).URL + "/?script=" + url.QueryEscape(address+"console.js"))
	assert.Equal(t, `["TypeError","TypeError","error",0,true]`, site.Eval(`
		const socket = new WebSocket(given[0].replace("http", "ws") + "socket");
		const met = new Promise((settle) => socket.onopen = socket.onerror = ({ type }) => settle(type));
		const drawn = document.body.childElementCount;
		const frame = document.body.appendChild(Object.assign(document.createElement("iframe"), { src: given[0] }));
		await new Promise((loaded) => frame.onload = loaded);
		const popup = open(given[0]);
		return [await outcome(fetch(given[0])), await outcome(fetch(given[0], { mode: "no-cors" })), await met, drawn, await until(() => popup.closed)];`, address))
	assert.NotContains(t, site.FrameAddresses(), address)
}
