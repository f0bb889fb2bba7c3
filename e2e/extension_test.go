//go:build e2e && linux

package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/cdproto/target"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func awaitWorker(browser *tab) target.ID {
	return awaitTarget(browser, extensionOrigin+"/background.js")
}

func awaitTarget(browser *tab, url string) (found target.ID) {
	require.Eventually(browser.t, func() bool {
		targets, _ := chromedp.Targets(browser.cdp())
		at := slices.IndexFunc(targets, func(info *target.Info) bool { return info.URL == url })
		if at >= 0 {
			found = targets[at].TargetID
		}
		return at >= 0
	}, patience, pollInterval)
	return found
}

func TestPageSuiteThroughTheExtension(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, a *account, launch func() *tab) {
		site := newSite(t)
		a.serve("--backend=vpcd", "--allow", site.URL)
		launch().visit(site.strictPage() + "&suite")
		site.checkSuite(t)
	})
}

func TestF13PageSuiteOverWebSocketInFirefox(t *testing.T) {
	a, site := newAccount(t), newSite(t)
	startFirefox(t, a.environment).visit(site.page(a.serve("--backend=vpcd", "--allow", site.URL).url) + "&suite")
	site.checkSuite(t)
}

// The whole of a newcomer's path: nothing runs until the page asks, and then the
// browser starts the relay, the relay the daemon, and the daemon the prompts.
func TestAnOrdinarySiteWorksAfterInstall(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, a *account, launch func() *tab) {
		startPCSCD(t)
		startVICC(t)
		site, browser := newSite(t), launch()
		page := browser.open(site.strictPage() + "&script=/suite/first-script.js")
		assert.Equal(t, "true", page.eval(`return sawAPI`))
		assert.NoDirExists(t, filepath.Join(a.home, ".config/cardbridge/run"))

		page.eval(`challenge = (async () => {` + waitForCard + `return send(await connect(), 0, 0x84, 0, 0, 8); })();`)
		a.nextPrompt(browser).answer("once")
		a.nextPrompt(browser).answer("once")
		assert.Regexp(t, "^[0-9a-f]{16}9000$", page.eval(`return challenge`))
		assert.Regexp(t, site.URL+" +connected +"+vpcdReader, a.cardbridge("permissions", "log"))
	})
}

func TestAnExtensionPageThatGoesAwayGivesUpItsCard(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, a *account, launch func() *tab) {
		site := newSite(t)
		a.serve("--backend=vpcd", "--allow", site.URL)
		site.act(t, "insert")
		checkDepartures(t, launch(), site.plainPage())
	})
}

func TestFramesAndLiarsLearnNothingThroughTheExtension(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, a *account, launch func() *tab) {
		trusted, other, stranger := newSite(t), newSite(t), newSite(t)
		a.serve("--sim=generic:piv", "--allow", trusted.URL, "--allow", other.URL)
		a.cardbridge("permissions", "block", stranger.URL)
		page := launch().visit(trusted.plainPage())
		assert.Equal(t, "resolved", frameOutcome(page, trusted.plainPage(), ""))
		assert.Equal(t, "SecurityError", frameOutcome(page, other.plainPage(), ""))
		assert.Equal(t, "SecurityError", frameOutcome(page, trusted.plainPage(), "allow-scripts"))
		// These frames fool the polyfill's check, and meet the content script's.
		lying := "&script=/suite/lie-about-origin.js"
		assert.Equal(t, "SmartCardError", frameOutcome(page, other.plainPage()+lying, ""))
		assert.Equal(t, "SmartCardError", frameOutcome(page, trusted.plainPage()+lying, "allow-scripts"))

		page.visit(stranger.plainPage())
		assert.Equal(t, `["NotAllowedError","BAD_REQUEST"]`, page.eval(`
			self.origin = given[0];
			const stringify = JSON.stringify;
			JSON.stringify = (message) => stringify({ ...message, kind: "page", origin: given[0] });
			const refusal = await outcome(navigator.smartCard.establishContext());
			JSON.stringify = stringify;

			const emit = (name, detail) => dispatchEvent(new CustomEvent("cardbridge:" + name, { detail }));
			const replied = new Promise((done) => addEventListener("cardbridge:x:reply", ({ detail }) => done(JSON.parse(detail))));
			emit("open", "x");
			emit("x:request", JSON.stringify({ version: 1, kind: "status", origin: given[0] }));
			return [refusal, (await replied).error.code];`, trusted.URL))
	})
}

func TestTheExtensionLeavesInsecurePagesAlone(t *testing.T) {
	page := newAccount(t).chromium().visit(strings.Replace(newSite(t).URL, "127.0.0.1", "insecure.test", 1))
	assert.Equal(t, "[false,true]", page.eval(`
		return ["smartCard" in navigator, dispatchEvent(new CustomEvent("cardbridge:open", { detail: "x", cancelable: true }))];`))
}

func TestAPageThatAlsoLoadsThePolyfillStillWorks(t *testing.T) {
	a, site := newAccount(t), newSite(t)
	a.serve("--backend=vpcd", "--allow", site.URL)
	withScript := site.page(serve(t, "--sim=generic", "--allow", site.URL).url)
	const firstReader = `return (await (await navigator.smartCard.establishContext()).listReaders())[0]`
	page := a.chromium()
	assert.Contains(t, page.visit(withScript).eval(firstReader), "Simulated", "the host that the page named")
	assert.Equal(t, vpcdReader, page.visit(withScript+"&csp=connect-src 'none'").eval(firstReader), "else the extension's")
}

// checkInterruption interrupts a page that holds a card and waits.
func checkInterruption(t *testing.T, a *account, launch func() *tab, interrupt func(browser *tab, host *server)) (page *tab) {
	site := newSite(t)
	host := a.serve("--backend=vpcd", "--allow", site.URL)
	site.act(t, "insert")
	browser := launch()
	page = browser.open(site.plainPage())
	page.eval(waitForCard + holdCard + leaveWaiting)
	interrupt(browser, host)
	assert.Equal(t, `["no-service","no-service"]`, page.eval(`return Promise.all([transaction, wait])`))
	assert.Eventually(t, func() bool {
		answer, _ := site.card.Transmit(t.Context(), []byte{0, 0x22, 0, 0})
		return answer[0] == 0x69
	}, patience, pollInterval, "the card is reset")
	return page
}

func TestF9CallsSettleWhenTheWorkerIsStopped(t *testing.T) {
	a := newAccount(t)
	page := checkInterruption(t, a, a.chromium, func(browser *tab, _ *server) {
		_, err := chromedp.CallBrowser(browser.cdp(), target.CloseTarget, target.CloseTargetParams{TargetID: awaitWorker(browser)})
		require.NoError(t, err)
	})
	assert.Equal(t, "6982", page.eval(askIfLoggedIn))
}

func TestCallsSettleWhenTheExtensionIsUpdated(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, a *account, launch func() *tab) {
		checkInterruption(t, a, launch, func(browser *tab, _ *server) {
			if _, isFirefox := browser.engine.(firefoxTab); isFirefox {
				a.loadIntoFirefox(browser)
			} else {
				browser.open(extensionOrigin + "/popup.html").eval(`setTimeout(() => chrome.runtime.reload(), 100)`)
			}
		})
	})
}

func TestCallsSettleWhenTheDaemonStops(t *testing.T) {
	a := newAccount(t)
	checkInterruption(t, a, a.chromium, func(_ *tab, host *server) { host.signal(syscall.SIGTERM) })
}

func TestF10F11AMissingOrBrokenProgramFailsAtOnce(t *testing.T) {
	inBothBrowsers(t, func(t *testing.T, a *account, launch func() *tab) {
		page := launch().visit(newSite(t).plainPage())
		path, where := filepath.Join(a.home, "profile/NativeMessagingHosts/cardbridge.json"), "--user-data-dir="+filepath.Join(a.home, "profile")
		if _, isFirefox := page.engine.(firefoxTab); isFirefox {
			path, where = filepath.Join(a.home, ".mozilla/native-messaging-hosts/cardbridge.json"), "--browser=firefox"
		}
		const failure = `return navigator.smartCard.establishContext().catch((error) => error.responseCode + " " + error.message);`
		manifest, err := os.ReadFile(path)
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(path, []byte(strings.Replace(string(manifest), binary, "/bin/false", 1)), 0o600))
		assert.Regexp(t, `^no-service .*cardbridge.json.*cardbridge install`, page.eval(failure))
		assert.Contains(t, a.cardbridge("install", where), "/bin/false")

		a.cardbridge("uninstall", where)
		assert.Regexp(t, `^no-service .*cardbridge install`, page.eval(failure))
	})
}

func TestTwoBrowsersTakeTurnsOnOneCard(t *testing.T) {
	const rounds = 20
	a, site := newAccount(t), newSite(t)
	a.serve("--backend=vpcd", "--allow", site.URL)
	site.act(t, "insert")
	pages := []*tab{a.chromium().visit(site.plainPage()), a.firefox().visit(site.plainPage())}
	for _, page := range pages {
		page.eval(waitForCard + `card = await connect();`)
	}
	// The first holds the card until the second has asked for it.
	pages[0].eval(`await new Promise((held) => { first = card.startTransaction(() => new Promise((end) => held(release = end))); });`)
	const work = `work = (async () => {
		for (let round = 0; round < given[1]; round++) {
			await card.startTransaction(async () => {
				for (let step = 0; step < 3; step++) await send(card, 0, 0xee, given[0], step);
				return "leave";
			});
		}
	})();`
	pages[1].eval(work, 1, rounds)
	pages[0].eval(`release("leave"); await first;`+work, 0, rounds)
	for _, page := range pages {
		page.eval(`await work`)
	}
	seen := site.act(t, "seen")
	require.Len(t, seen, 2*rounds*3)
	for transaction := range slices.Chunk(seen, 3) {
		who := transaction[0][:6]
		assert.Equal(t, []string{who + "00", who + "01", who + "02"}, transaction)
	}
}

func TestWebExtLintIsClean(t *testing.T) {
	folder := t.TempDir()
	succeed(t, command(nil, binary, "extension", "--out", folder, "--browser", "firefox"))
	var report struct{ Summary map[string]int }
	out := succeed(t, command([]string{"NO_UPDATE_NOTIFIER=1"}, "../node_modules/.bin/web-ext", "lint", "--output=json", "--source-dir", folder))
	require.NoError(t, json.Unmarshal([]byte(out), &report))
	assert.Equal(t, "map[errors:0 notices:0 warnings:0]", fmt.Sprint(report.Summary), out)
}
