//go:build e2e && linux

package e2e

import (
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

const (
	startEstablishing = `pending = outcome(navigator.smartCard.establishContext());`
	startConnecting   = `pending = outcome(connect());`
	pendingOutcome    = `return pending;`
	shownCode         = `return document.querySelector("label strong").innerText;`
)

// consentRig is a site that has not been let in, with a card in the reader.
type consentRig struct {
	*account
	site          *site
	host          *server
	browser, page *tab
	pageURL       string
}

func onBothRoutes(t *testing.T, check func(*testing.T, *consentRig)) {
	for _, route := range []string{"websocket", "extension"} {
		t.Run(route, func(t *testing.T) { check(t, newConsentRig(t, route)) })
	}
}

func newConsentRig(t *testing.T, route string) *consentRig {
	r := &consentRig{account: newAccount(t), site: newSite(t)}
	r.host = r.serve("--backend=vpcd")
	r.site.act(t, "insert")
	if route == "extension" {
		r.browser, r.pageURL = r.chromium(), r.site.plainPage()
	} else {
		r.browser, r.pageURL = startChromium(t), r.site.page(r.host.url)
	}
	r.page = r.browser.open(r.pageURL)
	return r
}

// ask starts script, answers the prompts that follow, and returns its outcome.
func (r *consentRig) ask(script string, answers ...string) string {
	r.page.eval(script)
	for _, answer := range answers {
		r.nextPrompt(r.browser).answer(answer)
	}
	return r.page.eval(pendingOutcome)
}

func TestAlwaysIsKeptAndCanBeRevokedInMidTransaction(t *testing.T) {
	onBothRoutes(t, func(t *testing.T, r *consentRig) {
		require.Equal(t, "resolved", r.ask(startConnecting, "always", "always"))

		r.host.signal(syscall.SIGTERM)
		r.site.act(t, "pull")
		r.serve("--backend=vpcd", "--listen", strings.TrimPrefix(r.host.url, "http://"))
		r.site.act(t, "insert")
		r.page.visit(r.pageURL).eval(waitForCard + holdCard + leaveWaiting)

		r.cardbridge("permissions", "revoke", r.site.URL)
		assert.Equal(t, `["InvalidStateError","InvalidStateError","InvalidStateError"]`, r.page.eval(`
			return [await outcome(send(connection, 0, 0xee, 0, 0)), await transaction, await wait];`))
		require.Equal(t, "resolved", r.ask(startConnecting, "once", "once"))
		assert.Equal(t, "6982", r.page.eval(askIfLoggedIn))
		assert.Equal(t, []string{"00200000", "00220000"}, r.site.act(t, "seen"))
	})
}

func TestRefusalsBlocksAndTheEmbargo(t *testing.T) {
	onBothRoutes(t, func(t *testing.T, r *consentRig) {
		assert.Equal(t, "NotAllowedError", r.ask(startEstablishing, "refuse"))
		assert.Equal(t, "NotAllowedError", r.ask(startEstablishing, "refuse"))
		r.page.eval(startEstablishing)
		closed := r.nextPrompt(r.browser)
		closed.eval(`await until(() => !document.querySelector(".primary").disabled)`)
		closed.close()
		assert.Equal(t, "NotAllowedError", r.page.eval(pendingOutcome))
		assert.Equal(t, "NotAllowedError", r.ask(startEstablishing))
		assert.Contains(t, r.cardbridge("permissions"), "embargo")

		r.cardbridge("permissions", "revoke", r.site.URL)
		assert.Equal(t, "NotAllowedError", r.ask(startConnecting, "once", "block"))
		assert.Equal(t, "NotAllowedError", r.ask(startConnecting))
		assert.Equal(t, 5, strings.Count(r.opened.text(), "\n"), "prompts in all")
		assert.Empty(t, r.site.act(t, "seen"))
	})
}

func TestThisTimeEndsWithTheCardAndWithThePage(t *testing.T) {
	onBothRoutes(t, func(t *testing.T, r *consentRig) {
		require.Equal(t, "resolved", r.ask(startConnecting, "once", "once"))
		assert.Equal(t, 2, strings.Count(r.cardbridge("permissions", "--json"), `"once"`))
		r.page.eval(leaveWaiting)
		r.site.act(t, "pull")
		r.page.eval(`await wait`)
		r.site.act(t, "insert")
		assert.Equal(t, "NotAllowedError", r.ask(waitForCard+startConnecting, "refuse"))

		r.page.close()
		assert.Eventually(t, func() bool { return r.cardbridge("permissions") == "No grants.\n" }, patience, pollInterval)
	})
}

func TestAPageThatLeavesTakesItsPromptWithIt(t *testing.T) {
	onBothRoutes(t, func(t *testing.T, r *consentRig) {
		r.page.eval(startEstablishing)
		address := r.opened.await(`(\S+)\n`)
		prompt := r.browser.open(address)
		r.page.close()
		prompt.awaitText("main", "This request is over")
		assert.Equal(t, "410", prompt.eval(`return (await fetch("", { method: "POST", body: new URLSearchParams({ answer: "always" }) })).status`))
		assert.Equal(t, "No grants.\n", r.cardbridge("permissions"))
	})
}

func TestASiteCannotAnswerItsOwnPromptEvenWithItsAddress(t *testing.T) {
	r := newConsentRig(t, "websocket")
	r.page.eval(startEstablishing)
	address := r.opened.await(`(\S+)\n`)
	assert.Equal(t, "TypeError", r.page.eval(`
		const body = new URLSearchParams({ answer: "always" });
		await outcome(fetch(given[0], { method: "POST", mode: "no-cors", body }));
		const frame = document.body.appendChild(Object.assign(document.createElement("iframe"), { name: "target", src: given[0] }));
		await new Promise((loaded) => { frame.onload = loaded; });
		const form = document.body.appendChild(Object.assign(document.createElement("form"), { method: "post", action: given[0], target: "target" }));
		form.append(Object.assign(document.createElement("input"), { name: "answer", value: "always" }));
		await new Promise((loaded) => { frame.onload = loaded; form.submit(); });
		return outcome(fetch(given[0]));`, address))
	prompt := r.browser.open(address)
	prompt.answer("refuse")
	prompt.awaitText("main", "Not allowed")
	assert.Equal(t, "NotAllowedError", r.page.eval(pendingOutcome))
}

func TestThePromptsAreAccessibleAndWorkByKeyboard(t *testing.T) {
	r := newConsentRig(t, "websocket")
	r.page.eval(startConnecting)
	for _, name := range []string{"site", "reader"} {
		prompt := r.nextPrompt(r.browser)
		prompt.do(chromedp.EmulateViewport(720, 600))
		prompt.awaitText("#origin", "^"+r.site.URL+"$")
		if name == "reader" {
			prompt.awaitText("#reader", vpcdReader)
		}
		prompt.checkAccessible("prompt-" + name)
		prompt.awaitText(".primary:enabled", "^Allow this time$")
		prompt.do(chromedp.KeyEvent(kb.Tab + kb.Enter))
		prompt.awaitText("label:has(+ :focus)", `^To confirm “Allow this time”, type \d{3} and press Enter`)
		prompt.checkAccessible("prompt-" + name + "-code")
		prompt.do(chromedp.KeyEvent(prompt.eval(shownCode)))
		_ = chromedp.Do(prompt.cdp(), chromedp.KeyEvent(kb.Enter)) // the tab may close first
	}
	assert.Equal(t, "resolved", r.page.eval(pendingOutcome))
	assert.NotContains(t, r.cardbridge("permissions"), "always")
}

// openPopup opens the real toolbar popup, over the one tab that shows a site.
func openPopup(browser *tab) *tab {
	const address = extensionOrigin + "/popup.html"
	browser.open(address + "?opener").eval(`
		for (const { id, windowId } of await chrome.tabs.query({})) {
			if (!(await chrome.tabs.sendMessage(id, "origin").catch(() => {}))?.startsWith("http")) continue;
			await chrome.tabs.update(id, { active: true });
			await chrome.windows.update(windowId, { focused: true });
			await until(() => chrome.action.openPopup({ windowId }).then(() => true, () => false));
		}`)
	ctx, detach := chromedp.NewContext(browser.cdp(), chromedp.WithTargetID(awaitTarget(browser, address)))
	browser.t.Cleanup(detach)
	return &tab{browser.t, chromiumTab{browser.t, ctx}}
}

func TestThePopupShowsAndRevokes(t *testing.T) {
	r := newConsentRig(t, "extension")
	r.cardbridge("permissions", "grant", r.site.URL, "--reader", vpcdReader)
	r.cardbridge("permissions", "grant", "https://elsewhere.example")
	r.page.eval(waitForCard + `connection = await connect();`)
	popup := openPopup(r.browser)
	popup.awaitText("main", "program answers[^]*"+vpcdReader+"\\s+Card present[^]*"+r.site.URL+"\\s+Seeing the readers\\s+Always allowed")
	assert.NotContains(t, popup.eval(`return document.body.innerText`), "elsewhere")
	popup.checkAccessible("popup")

	popup.eval(`document.querySelector("#grants li:last-child button").click(); await until(() => document.querySelectorAll("#grants li").length === 1);`)
	assert.Equal(t, "InvalidStateError", r.page.eval(`return outcome(connection.status())`))

	r.cardbridge("uninstall", "--user-data-dir", filepath.Join(r.home, "profile"))
	popup = r.browser.open(extensionOrigin + "/popup.html")
	popup.do(chromedp.EmulateViewport(368, 200))
	popup.awaitText("#status", "cardbridge install")
	popup.checkAccessible("popup-no-program")
}

func TestThePolicyInItsSystemFolderOutranksTheAllowFlag(t *testing.T) {
	site := newSite(t)
	host := serve(t, "--sim=generic:piv", "--allow", site.URL)
	page := startChromium(t).visit(site.page(host.url))
	page.eval(`connection = await connect();`)

	require.NoError(t, os.Mkdir(policyFolder, 0o755))
	defer os.RemoveAll(policyFolder)
	require.NoError(t, os.WriteFile(policyFolder+"/policy.json", []byte("{\n\"block\": [\""+strings.ToUpper(site.URL)+"/\"]}"), 0o644))
	assert.Equal(t, "InvalidStateError", page.eval(`return outcome(connection.status())`))
	assert.Equal(t, "NotAllowedError", page.visit(site.page(host.url)).eval(establishOutcome))

	require.NoError(t, os.WriteFile(policyFolder+"/policy.json", []byte("{\n\"blok\": []}"), 0o644))
	assert.Equal(t, "NotAllowedError", page.eval(establishOutcome))
	host.await("/etc/cardbridge/policy.json: line 2")
}
