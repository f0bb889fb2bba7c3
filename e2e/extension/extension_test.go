//go:build e2e && linux

package extension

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

	"cardbridge/e2e/rig"
)

func TestPageSuiteThroughTheExtension(t *testing.T) {
	rig.InBothBrowsers(t, func(t *testing.T, a *rig.Account, launch func() *rig.Tab) {
		site := rig.NewSite(t)
		a.Serve("--backend=vpcd", "--allow", site.URL)
		launch().Visit(site.StrictPage() + "&suite")
		site.CheckSuite(t)
	})
}

func TestPageSuiteOverWebSocketInFirefox(t *testing.T) {
	a, site := rig.NewAccount(t), rig.NewSite(t)
	rig.StartFirefox(t, a.Environment).Visit(site.Page(a.Serve("--backend=vpcd", "--allow", site.URL).URL) + "&suite")
	site.CheckSuite(t)
}

// This is what a new user sees. Nothing runs until the page asks for a card. Then the browser
// starts the relay, the relay starts the daemon, and the extension opens the prompt.
func TestAnOrdinarySiteWorksAfterInstall(t *testing.T) {
	rig.InBothBrowsers(t, func(t *testing.T, a *rig.Account, launch func() *rig.Tab) {
		rig.StartPCSCD(t)
		rig.StartVICC(t)
		site, browser := rig.NewSite(t), launch()
		page := browser.Open(site.StrictPage() + "&script=/suite/first-script.js")
		assert.Equal(t, "true", page.Eval(`return sawAPI`))
		assert.NoDirExists(t, filepath.Join(a.Home, ".config/cardbridge/run"))

		page.Eval(`challenge = (async () => {` + rig.WaitForCard + `return send(await connect(), 0, 0x84, 0, 0, 8); })();`)
		a.NextPrompt(browser).Answer("once")
		assert.Regexp(t, "^[0-9a-f]{16}9000$", page.Eval(`return challenge`))
		assert.Regexp(t, site.URL+" +connected +"+rig.VPCDReader, a.Cardbridge("permissions", "log"))
	})
}

func TestAnExtensionPageThatGoesAwayGivesUpItsCard(t *testing.T) {
	rig.InBothBrowsers(t, func(t *testing.T, a *rig.Account, launch func() *rig.Tab) {
		site := rig.NewSite(t)
		a.Serve("--backend=vpcd", "--allow", site.URL)
		site.Act(t, "insert")
		rig.CheckDepartures(t, launch(), site.PlainPage())
	})
}

func TestFramesAndForgedOriginsLearnNothingThroughTheExtension(t *testing.T) {
	rig.InBothBrowsers(t, func(t *testing.T, a *rig.Account, launch func() *rig.Tab) {
		trusted, other, stranger := rig.NewSite(t), rig.NewSite(t), rig.NewSite(t)
		a.Serve("--sim=generic:piv", "--allow", trusted.URL, "--allow", other.URL)
		a.Cardbridge("permissions", "block", stranger.URL)
		page := launch().Visit(trusted.PlainPage())
		assert.Equal(t, "resolved", rig.FrameOutcome(page, trusted.PlainPage(), ""))
		assert.Equal(t, "SecurityError", rig.FrameOutcome(page, other.PlainPage(), ""))
		assert.Equal(t, "SecurityError", rig.FrameOutcome(page, trusted.PlainPage(), "allow-scripts"))
		// These frames get past the polyfill's check, and are stopped by the content script's.
		lying := "&script=/suite/lie-about-origin.js"
		assert.Equal(t, "SmartCardError", rig.FrameOutcome(page, other.PlainPage()+lying, ""))
		assert.Equal(t, "SmartCardError", rig.FrameOutcome(page, trusted.PlainPage()+lying, "allow-scripts"))

		page.Visit(stranger.PlainPage())
		assert.Equal(t, `["NotAllowedError","BAD_REQUEST"]`, page.Eval(`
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
	page := rig.NewAccount(t).Chromium().Visit(strings.Replace(rig.NewSite(t).URL, "127.0.0.1", "insecure.test", 1))
	assert.Equal(t, "[false,true]", page.Eval(`
		return ["smartCard" in navigator, dispatchEvent(new CustomEvent("cardbridge:open", { detail: "x", cancelable: true }))];`))
}

func TestAPageThatAlsoLoadsThePolyfillStillWorks(t *testing.T) {
	a, site := rig.NewAccount(t), rig.NewSite(t)
	a.Serve("--backend=vpcd", "--allow", site.URL)
	withScript := site.Page(rig.Serve(t, "--sim=generic", "--allow", site.URL).URL)
	page := a.Chromium()
	assert.Contains(t, page.Visit(withScript).Eval(rig.FirstReader), "Simulated", "the host that the page named")
	assert.Equal(t, rig.VPCDReader, page.Visit(withScript+"&csp=connect-src 'none'").Eval(rig.FirstReader), "else the extension's")
}

// checkInterruption interrupts a page that holds a card and waits.
func checkInterruption(t *testing.T, a *rig.Account, launch func() *rig.Tab, interrupt func(browser *rig.Tab, host *rig.Server)) (page *rig.Tab) {
	site := rig.NewSite(t)
	host := a.Serve("--backend=vpcd", "--allow", site.URL)
	site.Act(t, "insert")
	browser := launch()
	page = browser.Open(site.PlainPage())
	page.Eval(rig.WaitForCard + rig.HoldCard + rig.LeaveWaiting)
	interrupt(browser, host)
	assert.Equal(t, `["no-service","no-service"]`, page.Eval(`return Promise.all([transaction, wait])`))
	assert.Eventually(t, func() bool {
		answer, _ := site.Card.Transmit(t.Context(), []byte{0, 0x22, 0, 0})
		return answer[0] == 0x69
	}, rig.Patience, rig.PollInterval, "the card is reset")
	return page
}

func TestCallsSettleWhenTheWorkerIsStopped(t *testing.T) {
	a := rig.NewAccount(t)
	page := checkInterruption(t, a, a.Chromium, func(browser *rig.Tab, _ *rig.Server) {
		_, err := chromedp.CallBrowser(browser.CDP(), target.CloseTarget, target.CloseTargetParams{TargetID: rig.AwaitWorker(browser)})
		require.NoError(t, err)
	})
	assert.Equal(t, "6982", page.Eval(rig.AskIfLoggedIn))
}

func TestCallsSettleWhenTheExtensionIsUpdated(t *testing.T) {
	rig.InBothBrowsers(t, func(t *testing.T, a *rig.Account, launch func() *rig.Tab) {
		checkInterruption(t, a, launch, func(browser *rig.Tab, _ *rig.Server) {
			if browser.IsFirefox() {
				a.LoadIntoFirefox(browser)
			} else {
				browser.Open(rig.ExtensionOrigin + "/popup.html").Eval(`setTimeout(() => chrome.runtime.reload(), 100)`)
			}
		})
	})
}

func TestCallsSettleWhenTheDaemonStops(t *testing.T) {
	a := rig.NewAccount(t)
	checkInterruption(t, a, a.Chromium, func(_ *rig.Tab, host *rig.Server) { host.Signal(syscall.SIGTERM) })
}

func TestAMissingOrBrokenProgramFailsAtOnce(t *testing.T) {
	rig.InBothBrowsers(t, func(t *testing.T, a *rig.Account, launch func() *rig.Tab) {
		page := launch().Visit(rig.NewSite(t).PlainPage())
		path, where := filepath.Join(a.Home, "profile/NativeMessagingHosts/cardbridge.json"), "--user-data-dir="+filepath.Join(a.Home, "profile")
		if page.IsFirefox() {
			path, where = filepath.Join(a.Home, ".mozilla/native-messaging-hosts/cardbridge.json"), "--browser=firefox"
		}
		const failure = `return navigator.smartCard.establishContext().catch((error) => error.responseCode + " " + error.message);`
		manifest, err := os.ReadFile(path)
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(path, []byte(strings.Replace(string(manifest), rig.Binary, "/bin/false", 1)), 0o600))
		assert.Regexp(t, `^no-service .*cardbridge.json.*cardbridge install`, page.Eval(failure))
		assert.Contains(t, a.Cardbridge("install", where), "/bin/false")

		a.Cardbridge("uninstall", where)
		assert.Regexp(t, `^no-service .*cardbridge install`, page.Eval(failure))
	})
}

func TestTwoBrowsersTakeTurnsOnOneCard(t *testing.T) {
	const rounds = 20
	a, site := rig.NewAccount(t), rig.NewSite(t)
	a.Serve("--backend=vpcd", "--allow", site.URL)
	site.Act(t, "insert")
	pages := []*rig.Tab{a.Chromium().Visit(site.PlainPage()), a.Firefox().Visit(site.PlainPage())}
	for _, page := range pages {
		page.Eval(rig.WaitForCard + `card = await connect();`)
	}
	// The first holds the card until the second has asked for it.
	pages[0].Eval(`await new Promise((held) => { first = card.startTransaction(() => new Promise((end) => held(release = end))); });`)
	const work = `work = (async () => {
		for (let round = 0; round < given[1]; round++) {
			await card.startTransaction(async () => {
				for (let step = 0; step < 3; step++) await send(card, 0, 0xee, given[0], step);
				return "leave";
			});
		}
	})();`
	pages[1].Eval(work, 1, rounds)
	pages[0].Eval(`release("leave"); await first;`+work, 0, rounds)
	for _, page := range pages {
		page.Eval(`await work`)
	}
	seen := site.Act(t, "seen")
	require.Len(t, seen, 2*rounds*3)
	for transaction := range slices.Chunk(seen, 3) {
		who := transaction[0][:6]
		assert.Equal(t, []string{who + "00", who + "01", who + "02"}, transaction)
	}
}

func TestWebExtLintIsClean(t *testing.T) {
	folder := t.TempDir()
	rig.Succeed(t, rig.Command(nil, rig.Binary, "extension", "--out", folder, "--browser", "firefox"))
	var report struct{ Summary map[string]int }
	out := rig.Succeed(t, rig.Command([]string{"NO_UPDATE_NOTIFIER=1"}, "node_modules/.bin/web-ext", "lint", "--output=json", "--source-dir", folder))
	require.NoError(t, json.Unmarshal([]byte(out), &report))
	assert.Equal(t, "map[errors:0 notices:0 warnings:0]", fmt.Sprint(report.Summary), out)
}
