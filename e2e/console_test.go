//go:build e2e && linux

package e2e

import (
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// console runs the command, and opens the address that it gives the browser.
func (a *account) console(browser *tab, arguments ...string) (*tab, *process) {
	p := start(a.t, command(a.environment, binary, append([]string{"console"}, arguments...)...))
	page := browser.open(a.opened.await(`(\S+)\n`))
	page.do(chromedp.EmulateViewport(1240, 900))
	page.awaitText("#readers", "Readers")
	return page, p
}

// press types at whatever has the focus.
func (b *tab) press(keys ...string) { b.do(chromedp.KeyEvent(strings.Join(keys, ""))) }

// tabTo presses Tab until the element has the focus.
func (b *tab) tabTo(selector string) {
	b.t.Helper()
	for range 100 {
		if b.eval(`return document.activeElement.matches(given[0])`, selector) == "true" {
			return
		}
		b.press(kb.Tab)
	}
	require.FailNow(b.t, "the keyboard cannot reach "+selector)
}

func (b *tab) activate(selector string) {
	b.t.Helper()
	b.tabTo(selector)
	b.press(kb.Enter)
}

func (b *tab) showPanel(name string) {
	b.tabTo("[role=tab]")
	for b.eval(`return document.activeElement.textContent`) != name {
		b.press(kb.ArrowRight)
	}
}

func (b *tab) sendAPDU(command, want string) {
	b.t.Helper()
	b.tabTo("#command")
	b.press(command, kb.Enter)
	b.awaitText("#history li", want)
}

// checkWideAndNarrow also makes sure that the page never scrolls sideways.
func (b *tab) checkWideAndNarrow(name string) {
	b.do(chromedp.EmulateViewport(360, 1700))
	assert.Equal(b.t, "360", b.eval(`return document.documentElement.scrollWidth`), name)
	b.checkAccessible(name + "-narrow")
	b.do(chromedp.EmulateViewport(1240, 900))
	b.checkAccessible(name)
}

func TestConsoleByKeyboard(t *testing.T) {
	page, program := newAccount(t).console(startChromium(t), "--sim", "generic:piv", "--sim", "prox-du:mifare-1k")
	page.awaitText("#card", "Simulated Reader[^]*T=1[^]*Not in use")
	page.sendAPDU("00 20 00 80 08 31 31 31 31 31 31 FF FF", "00 20 00 80 ••••[^]*63 C2 .*2[^]* ms")
	page.press(kb.ArrowUp, kb.Enter)
	page.awaitText("#history li", "63 C1")
	page.activate(".chips button")
	page.press(kb.Enter)
	page.awaitText("#history li", "61 Application template[^]*4F Application identifier[^]*90 00")
	page.checkWideAndNarrow("console-workbench")
	page.press("00 A4 4", kb.Enter)
	page.awaitText("#Workbench .problem", "column 7")
	assert.Equal(t, "00 A4 4", page.eval(`return document.activeElement.value`), "what was typed is kept")
	page.activate("#reset")
	page.awaitText("#history li", "Reset. The ATR is 3B")
	page.awaitText("#clients", "cardbridge console is connected")
	page.activate("#disconnect")
	page.awaitText("#clients", "Not in use")

	page.tabTo("[name=reader]")
	page.press(kb.ArrowDown)
	page.awaitText("#card", "MIFARE Classic 1K[^]*Prox-DU")
	page.showPanel("ATR")
	page.awaitText("#ATR", "TS[^]*TCK[^]*6A[^]*pcsc-tools")
	page.checkWideAndNarrow("console-atr")
	page.showPanel("Memory")
	page.activate("#read")
	page.awaitText("#Memory", "Sector 0[^]*Key A A0 A1 A2 A3 A4 A5[^]*read-only[^]*Sector 15")
	page.checkWideAndNarrow("console-memory")

	page.activate("#device-1 [name=Pull]")
	page.awaitText("#card", "No card")
	page.tabTo("#device-1 select")
	page.press("u")
	page.activate("#device-1 [name=Insert]")
	page.awaitText("#card", "Ultralight")
	assert.Equal(t, "0", page.eval(`return document.querySelectorAll(".sector").length`), "the last card's map is gone")
	page.activate("#device-1 [name=Plug]")
	page.awaitText("#readers", "^(?![^]*Prox)")
	page.awaitText("#card", "choose a reader")
	page.press(kb.Enter)
	page.awaitText("#card", "Ultralight")
	page.activate("[name=Add]")
	page.awaitText("#readers", "Simulated Reader 01")

	program.signal(syscall.SIGINT)
	page.awaitText("header", "This console is closed")
}

func TestConsoleWatchesSitesAndPrograms(t *testing.T) {
	a, s, socket := newAccount(t), newSite(t), filepath.Join(t.TempDir(), "pcsc")
	host := a.serve("--sim", "generic:piv", "--pcsc-socket", socket)
	browser := startChromium(t)
	page, _ := a.console(browser)
	page.showPanel("Permissions")
	page.awaitText("#grants", "No site")
	a.cardbridge("permissions", "grant", s.URL, "--all-readers")
	const markup = `<img src=x onerror="document.title='run'">`
	a.cardbridge("permissions", "block", "https://example.com", "--reader", markup)
	page.awaitText("#grants", "All readers[^]*example.com.<img src=x")

	site := browser.open(s.page(host.url))
	site.eval(`
		card = await connect();
		await send(card, 0x00, 0xCA, 0x77, 0x77, 0x00);
		await new Promise((held) => { ended = outcome(card.startTransaction(() => new Promise(held))); });`)
	page.bringToFront()
	page.showPanel("Trace")
	page.activate("#toggle-trace")
	page.awaitText("#Trace", "Tracing")
	site.eval(`await send(card, 0x00, 0x20, 0x00, 0x80, 0x08, 0x31, 0x32, 0x33, 0x34, 0x35, 0x36, 0xFF, 0xFF)`)
	page.awaitText("#traced", "127.0.0.1[^]*00 20 00 80 ••••[^]*90 00")
	assert.NotRegexp(t, "31 32|77 77", page.eval(`return document.body.textContent`))

	program := start(t, command([]string{"PCSCLITE_CSOCK_NAME=" + socket}, "opensc-tool", "--card-driver", "default", "--send-apdu", "00A4040005A00000030800"))
	page.awaitText("#clients", `127.0.0.1:\d+ holds a transaction\s+opensc-tool \(process \d+\) is waiting`)
	page.checkWideAndNarrow("console-trace")
	page.showPanel("Workbench")
	page.tabTo("#command")
	page.press("00200080", kb.Enter)
	page.awaitText("#clients", `opensc-tool .* is waiting\s+cardbridge console is waiting`)
	page.awaitText("#cancel", "Stop waiting")
	page.activate("#cancel")
	page.awaitText("#Workbench .problem", "cancelled")

	page.showPanel("Permissions")
	page.awaitText("#audit", "connected")
	page.checkWideAndNarrow("console-permissions")
	page.activate("#grants button")
	page.awaitText("#audit", "revoked")
	program.await("SW1=0x90")
	page.awaitText("#clients", "Not in use")
	assert.Equal(t, "InvalidStateError", site.eval(`return outcome(card.status())`))
	assert.Regexp(t, "opensc-tool.*00 A4 04 00 05 A0", page.eval(`return document.querySelector("#traced").textContent`))
	assert.Equal(t, "cardbridge console", page.eval(`return document.title`))
}

func TestConsoleOnPCSCD(t *testing.T) {
	require.NoError(t, os.Mkdir(policyFolder, 0o755))
	t.Cleanup(func() { require.NoError(t, os.RemoveAll(policyFolder)) })
	require.NoError(t, os.WriteFile(policyFolder+"/policy.json", []byte(`{"block": ["https://example.com"]}`), 0o644))
	page, _ := newAccount(t).console(startChromium(t), "--backend", "system")
	page.awaitText("header", "pcscd")
	startPCSCD(t)
	startVICC(t)
	page.awaitText("#card", "Virtual PCD[^]*3B 95 13 81")
	page.sendAPDU("00 84 00 00 08", "90 00")
	page.showPanel("Permissions")
	page.awaitText("#policy", "https://example.com is blocked")
}

// Even a site that has learnt the address gets nothing.
func TestAnotherSiteCannotUseTheConsole(t *testing.T) {
	browser := startChromium(t)
	page, _ := newAccount(t).console(browser, "--sim", "generic:piv")
	address := page.eval(`return location.href`)
	site := browser.open(newSite(t).URL + "/?script=" + url.QueryEscape(address+"console.js"))
	assert.Equal(t, `["TypeError","TypeError","error",0,true]`, site.eval(`
		const socket = new WebSocket(given[0].replace("http", "ws") + "socket");
		const met = new Promise((settle) => socket.onopen = socket.onerror = ({ type }) => settle(type));
		const drawn = document.body.childElementCount;
		const frame = document.body.appendChild(Object.assign(document.createElement("iframe"), { src: given[0] }));
		await new Promise((loaded) => frame.onload = loaded);
		const popup = open(given[0]);
		return [await outcome(fetch(given[0])), await outcome(fetch(given[0], { mode: "no-cors" })), await met, drawn, await until(() => popup.closed)];`, address))
	assert.NotContains(t, site.frameAddresses(), address)
}
