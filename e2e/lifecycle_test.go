//go:build e2e && linux

package e2e

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
)

const (
	// holdCard leaves a page inside a transaction, logged in to the test card.
	holdCard = `
		connection = await connect();
		await new Promise((held) => {
			transaction = outcome(connection.startTransaction(async () => {
				held(await send(connection, 0, 0x20, 0, 0));
				await new Promise(() => {});
			}));
		});`
	askIfLoggedIn = `return send(await connect(), 0, 0x22, 0, 0);`
	waitForCard   = `
		const watcher = await navigator.smartCard.establishContext();
		await watcher.getStatusChange([{ readerName: "Virtual PCD 00 00", currentState: { empty: true } }]);`
	// leaveWaiting starts a wait that nothing will end.
	leaveWaiting = `
		const waiter = await navigator.smartCard.establishContext();
		wait = outcome(waiter.getStatusChange([{ readerName: "Virtual PCD 00 00", currentState: { present: true } }]));`
	establishOutcome = `return outcome(navigator.smartCard.establishContext());`
)

// checkDepartures leaves a page in each way while it holds a card.
func checkDepartures(t *testing.T, browser *tab, pageURL string) {
	other := browser.open(pageURL)
	other.eval(waitForCard)

	closed := browser.open(pageURL)
	closed.eval(holdCard)
	closed.close()
	assert.Equal(t, "6982", other.eval(askIfLoggedIn), "a closed tab")

	left := browser.open(pageURL)
	left.eval(`addEventListener("pagehide", (event) => event.stopImmediatePropagation(), true);`)
	left.eval(holdCard + leaveWaiting + `addEventListener("pageshow", (event) => { restored = event.persisted; });`)
	left.visit(pageURL + "&next")
	assert.Equal(t, "6982", other.eval(askIfLoggedIn), "a navigation")
	left.goBack()
	assert.Equal(t, `[true,"InvalidStateError","InvalidStateError","InvalidStateError","6982"]`, left.eval(`
		await until(() => globalThis.restored);
		return [restored, await transaction, await wait, await outcome(connection.status()), await send(await connect(), 0, 0x22, 0, 0)];`))

	framing := browser.open(pageURL)
	framing.eval(`
		const frame = document.body.appendChild(Object.assign(document.createElement("iframe"), { src: given[0] }));
		await new Promise((loaded) => { frame.onload = loaded; });
		await frame.contentWindow.eval("(async () => {" + given[1] + "})()");
		frame.remove();`, pageURL, helpers+holdCard)
	assert.Equal(t, "6982", other.eval(askIfLoggedIn), "a removed frame")
}

func TestAPageThatGoesAwayGivesUpItsCard(t *testing.T) {
	onBothBackends(t, func(t *testing.T, backend string) {
		site := newSite(t)
		host := serve(t, backend, "--allow", site.URL)
		site.act(t, "insert")
		checkDepartures(t, startChromium(t), site.page(host.url))
	})
}

func TestAContextThatThePageDropsIsReleased(t *testing.T) {
	site := newSite(t)
	page := startChromium(t).visit(site.page(serve(t, "--sim", "generic:piv", "--allow", site.URL).url))
	assert.Equal(t, "sharing-violation", page.eval(`kept = await connect("exclusive"); gc(); return outcome(connect());`))
	page.eval(`kept = undefined; await until(async () => { gc(); return await outcome(connect()) === "resolved"; });`)
}

func TestAPageOutlivesItsHost(t *testing.T) {
	site := newSite(t)
	host := serve(t, "--backend=vpcd", "--allow", site.URL)
	site.act(t, "insert")
	page := startChromium(t).visit(site.page(host.url))
	page.eval(waitForCard + holdCard + leaveWaiting + `sending = outcome(send(connection, 0, 0x5a, 0, 0));`)
	receive(t, site.card.Hanging)

	host.signal(syscall.SIGKILL)
	assert.Equal(t, `["no-service","no-service","no-service"]`, page.eval(`return Promise.all([transaction, wait, sending])`))
	// F12
	assert.Regexp(t, `^no-service .*not running.*local network permission.*allow="loopback-network"`, page.eval(`
		return navigator.smartCard.establishContext().catch((error) => error.responseCode + " " + error.message);`))

	site.act(t, "pull")
	serve(t, "--backend=vpcd", "--allow", site.URL, "--listen", strings.TrimPrefix(host.url, "http://"))
	site.act(t, "insert")
	assert.Equal(t, "6982", page.eval(waitForCard+askIfLoggedIn))
	assert.Equal(t, "no-service", page.eval(`return outcome(connection.status())`))
	assert.Equal(t, []string{"00220000"}, site.act(t, "seen"), "nothing is sent again")
}

func TestAHostThatIsStoppedResetsTheCardsItsPagesHeld(t *testing.T) {
	site := newSite(t)
	browser := startChromium(t)
	for _, ending := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP} {
		// The tests themselves may be running under nohup.
		host := start(t, command([]string{"CARDBRIDGE_HOME=" + t.TempDir()}, "env", "--default-signal",
			binary, "serve", "--listen=127.0.0.1:0", "--backend=vpcd", "--allow", site.URL))
		browser.visit(site.page(host.await(`Listening on (\S+)\n`)))
		site.act(t, "insert")
		browser.eval(waitForCard + holdCard)
		host.signal(ending)
		assert.Zero(t, host.cmd.ProcessState.ExitCode(), ending)
		answer, _ := site.card.Transmit(t.Context(), []byte{0, 0x22, 0, 0})
		assert.Equal(t, "6982", fmt.Sprintf("%x", answer), ending)
		site.act(t, "pull")
	}
}

func TestF12ABlockedSocketFailsWithAHint(t *testing.T) {
	site := newSite(t)
	host := serve(t, "--sim", "generic", "--allow", site.URL)
	browser := startChromium(t)
	for name, page := range map[string]*tab{"policy": browser.open(site.page(host.url) + "&csp=connect-src 'none'"), "constructor": browser.visit(site.page(host.url))} {
		if name == "constructor" {
			page.eval(`WebSocket = class { constructor() { throw new DOMException("", "SecurityError"); } };`)
		}
		assert.Regexp(t, "^no-service .*local network permission", page.eval(`
			return navigator.smartCard.establishContext().catch((error) => error.responseCode + " " + error.message);`), name)
	}
}
