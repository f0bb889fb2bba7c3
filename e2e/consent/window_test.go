//go:build e2e && linux

package consent

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// leaveUntilForgotten takes a tab away from a site that has a one-time grant, and waits until the grant has
// ended. By then the daemon has also given up on any site whose last connection ended earlier.
func leaveUntilForgotten(t *testing.T, a *rig.Account, tab *rig.Tab, site *rig.Site) {
	isGranted := func() bool { return strings.Contains(a.Cardbridge("permissions"), site.URL) }
	require.True(t, isGranted())
	tab.Visit(rig.NewSite(t).PlainPage())
	require.Eventually(t, func() bool { return !isGranted() }, rig.Patience, 25*rig.PollInterval)
}

func awaitNoPrompt(t *testing.T, browser *rig.Tab) {
	require.Eventually(t, func() bool { return len(browser.PromptWindows()) == 0 }, rig.Patience, rig.PollInterval)
}

// The account's default browser is a stand-in, which must never be opened.
func TestATwoPageLoginTakesOneClickInTheAskingBrowser(t *testing.T) {
	rig.InBothBrowsers(t, func(t *testing.T, a *rig.Account, launch func() *rig.Tab) {
		site, other := rig.NewSite(t), rig.NewSite(t)
		a.Serve("--sim=generic:piv")
		otherPage := launch().Open(other.PlainPage())
		checkWindowGuards(t, a, otherPage)
		awaitNoPrompt(t, otherPage)

		page := otherPage.Open(site.PlainPage())
		page.BringToFront()
		page.Eval(startConnecting)
		prompt := a.NextPrompt(page)
		prompt.AwaitText("#origin", "^"+site.URL+"$")
		prompt.AwaitText("#reader", rig.SimReader)
		assert.Equal(t, "popup", prompt.Eval(`
			await until(() => Math.abs(innerHeight - document.body.offsetHeight) <= 3 || outerHeight >= screen.availHeight);
			return (await chrome.windows.getCurrent()).type;`))
		assert.Equal(t, "TypeError", page.Eval(`return outcome(fetch(given[0]))`, prompt.Eval(`return location.href`)))
		if !page.IsFirefox() {
			prompt.CheckAccessible("prompt-window")
		}
		prompt.Answer("once")
		require.Equal(t, "resolved", page.Eval(pendingOutcome))
		awaitNoPrompt(t, page)

		// The user reads the next page for longer than the daemon waits for a site to come back.
		page.Visit(site.PlainPage() + "&second")
		leaveUntilForgotten(t, a, otherPage, other)
		require.Contains(t, a.Cardbridge("permissions"), site.URL)
		assert.Equal(t, "resolved", page.Eval(`return outcome(connect())`))
		assert.Empty(t, a.Opened.Text())
	})
}

// recordSignals makes the extension's worker note the prompt signals that it exchanges with the program, in
// `signals`, and count in `forged` those that it gets from pages.
const recordSignals = `
	[signals, forged] = [[], 0];
	const note = ({ prompt }) => prompt && signals.push(prompt);
	const { connectNative } = chrome.runtime;
	chrome.runtime.connectNative = (name) => {
		const port = connectNative(name);
		const post = port.postMessage.bind(port);
		port.postMessage = (message) => (note(message), post(message));
		port.onMessage.addListener(note);
		return port;
	};
	chrome.runtime.onConnect.addListener((page) => page.onMessage.addListener(({ prompt }) => prompt && forged++));`

func TestAPromptWaitsForItsTabAndOutlastsReloads(t *testing.T) {
	r := newConsentRig(t, "extension")
	control := r.browser.Open(rig.ExtensionOrigin + "/popup.html?opener")
	// show brings the site's window to the front, with either the site or a new tab in it.
	const show = `
		for (const { id, windowId } of await chrome.tabs.query({})) {
			if ((await chrome.tabs.sendMessage(id, "origin").catch(() => {})) !== given[0]) continue;
			await (given[1] ? chrome.tabs.update(id, { active: true }) : chrome.tabs.create({ windowId, url: "about:blank" }));
			await chrome.windows.update(windowId, { focused: true });
		}`
	control.Eval(show, r.site.URL, false)
	worker := r.browser.Attach(rig.ExtensionOrigin + "/background.js")
	worker.Eval(recordSignals)
	// The page also sends the extension's own reply, on the channel that its polyfill uses.
	r.page.Eval(`
		const dispatch = EventTarget.prototype.dispatchEvent;
		EventTarget.prototype.dispatchEvent = window.dispatchEvent = function (event) {
			if (String(event.detail).includes("establishContext")) {
				window.forge = () => dispatch.call(window, new CustomEvent(event.type, { detail: '{"prompt":"inView"}' }));
			}
			return dispatch.call(this ?? window, event);
		};` + startEstablishing)
	worker.Eval(`await until(() => signals.length > 0)`)
	r.page.Eval(`forge()`)
	// The browser answers the worker's calls in order, so after these two the worker has looked at the tab.
	assert.Equal(t, `["awaitView"]`, worker.Eval(`
		await until(() => forged > 0);
		await chrome.tabs.query({});
		await chrome.windows.getAll();
		return signals;`))
	assert.Empty(t, r.browser.PromptWindows())

	control.Eval(show, r.site.URL, true)
	prompt := r.NextPrompt(r.browser)
	windows := r.browser.PromptWindows()
	for range 6 {
		// Route waits for the program's answer to a later hello, by which time the page's request has arrived too.
		r.page.Visit(r.pageURL).Eval(startConnecting)
		r.page.Route()
	}
	assert.Equal(t, windows, r.browser.PromptWindows())
	prompt.Answer("once")
	assert.Equal(t, "resolved", r.page.Eval(pendingOutcome))
	assert.Equal(t, `["open"]`, worker.Eval(`return signals.filter((signal) => signal === "open")`))
	assert.NotRegexp(t, "refused|embargo", r.Cardbridge("permissions", "log"))
	awaitNoPrompt(t, r.browser)

	// A page that asks many times at once gets one window, and all its requests get that answer.
	r.page.Visit(rig.NewSite(t).PlainPage()).Eval(`
		pending = Promise.all(Array.from({ length: 8 }, () => outcome(navigator.smartCard.establishContext()))).then((all) => [...new Set(all)]);`)
	prompt = r.NextPrompt(r.browser)
	awaitButtons(prompt)
	assert.Len(t, r.browser.PromptWindows(), 1)
	prompt.Answer("block")
	assert.Equal(t, `["NotAllowedError"]`, r.page.Eval(pendingOutcome))
}

func TestThreeTapsNeedOnePrompt(t *testing.T) {
	r := newConsentRig(t, "extension")
	r.page.Eval(`
		taps = [];
		(async () => {
			const context = await navigator.smartCard.establishContext();
			const leave = (state) => context.getStatusChange([{ readerName: given[0], currentState: { [state]: true } }]);
			for (ready = true; ; await leave("present")) {
				waitingFor = taps.length;
				await leave("empty");
				const { connection } = await context.connect(given[0], "shared", { preferredProtocols: ["t1"] });
				taps.push(await send(connection, 0, 0x20, 0, 0));
				await connection.disconnect();
			}
		})().catch((error) => taps.push(error.message));`, rig.VPCDReader)
	prompt := r.NextPrompt(r.browser)
	prompt.AwaitText("dl", "contactless")
	r.site.Act(t, "pull")
	prompt.AwaitText("dl", "00 00\\s+No card")
	prompt.Eval(`document.querySelector("[type=radio]")?.click()`)
	prompt.Answer("once")
	r.page.Eval(`await until(() => window.ready)`)
	for tap := range 3 {
		r.page.Eval(`await until(() => waitingFor === given[0] || taps.length > given[0])`, tap)
		r.site.Act(t, "insert")
		r.page.Eval(`await until(() => taps.length > given[0])`, tap)
		r.site.Act(t, "pull")
	}
	assert.Equal(t, `["9000","9000","9000"]`, r.page.Eval(`return taps`))
	assert.Empty(t, r.browser.PromptWindows())
}
