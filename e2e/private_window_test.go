//go:build e2e && linux

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// privateFirefox has only private windows, in which the extension may run.
func (a *account) privateFirefox() *tab {
	a.cardbridge("install", "--browser", "firefox")
	program, err := exec.LookPath("firefox-esr")
	require.NoError(a.t, err)
	cmd := command(a.environment, "node", "firefox_prompts.js", program, a.t.TempDir())
	requests, err := cmd.StdinPipe()
	require.NoError(a.t, err)
	driver := start(a.t, cmd)
	a.t.Cleanup(func() {
		_ = requests.Close()
		receive(a.t, driver.exited)
	})
	browser := &tab{a.t, firefoxTab{driver, requests, ""}.newTab()}
	a.loadIntoFirefox(browser)
	return browser
}

// chromiumForIncognito has "Allow in Incognito" switched on for the extension.
func (a *account) chromiumForIncognito() *tab {
	profile := filepath.Join(a.home, "profile", "Default")
	require.NoError(a.t, os.MkdirAll(profile, 0o700))
	preferences := fmt.Appendf(nil, `{"extensions":{"settings":{%q:{"incognito":true}}}}`, strings.TrimPrefix(extensionOrigin, "chrome-extension://"))
	require.NoError(a.t, os.WriteFile(filepath.Join(profile, "Preferences"), preferences, 0o600))
	return a.chromium()
}

func (b *tab) openIncognito(url string) *tab {
	url += "&incognito"
	b.open(extensionOrigin+"/popup.html?opener").eval(`await chrome.windows.create({ url: given[0], incognito: true })`, url)
	ctx, detach := chromedp.NewContext(b.cdp(), chromedp.WithTargetID(awaitTarget(b, url)))
	b.t.Cleanup(detach)
	return (&tab{b.t, chromiumTab{b.t, ctx}}).visit(url)
}

// stored returns the contents of the files in cardbridge's home, by name.
func (a *account) stored() map[string]string {
	home, contents := filepath.Join(a.home, ".config/cardbridge"), map[string]string{}
	entries, err := os.ReadDir(home)
	require.NoError(a.t, err)
	for _, entry := range entries {
		if entry.Type().IsRegular() {
			text, err := os.ReadFile(filepath.Join(home, entry.Name()))
			require.NoError(a.t, err)
			contents[entry.Name()] = string(text)
		}
	}
	return contents
}

// checkPrivateWindow has a site that is always allowed in normal windows use a card in a private one.
func checkPrivateWindow(t *testing.T, a *account, site *site, browser, page *tab) {
	a.cardbridge("permissions", "grant", site.URL, "--all-readers")
	before := a.stored()
	page.eval(`pending = (async () => {` + waitForCard + `return send(connection = await connect(), 0, 0x20, 0, 0); })();`)
	for range 2 {
		prompt := a.nextPrompt(browser)
		defer func() { _ = prompt.closeTab() }() // it may have closed itself
		prompt.awaitText("#private", "private window")
		assert.Equal(t, `["once","refuse","block"]`, prompt.eval(`return [...document.querySelectorAll("button")].map(({ value }) => value)`))
		prompt.answer("once")
	}
	assert.Equal(t, "9000", page.eval(pendingOutcome))
	assert.NotContains(t, a.cardbridge("permissions"), "once")
	assert.Equal(t, before, a.stored())
}

func TestAPrivateWindowKeepsToItselfInChromium(t *testing.T) {
	onBothBackends(t, func(t *testing.T, backend string) {
		a, site := newAccount(t), newSite(t)
		a.serve(backend)
		site.act(t, "insert")
		browser := a.chromiumForIncognito()
		page := browser.openIncognito(site.plainPage())
		checkPrivateWindow(t, a, site, browser, page)

		before := a.stored()
		popup := openPopup(browser)
		popup.awaitText("#grants", "Seeing the readers\\s+Allowed this time")
		popup.eval(`document.querySelector("#grants button").click()`)
		popup.awaitText("#grants", "No access")
		assert.Equal(t, "InvalidStateError", page.eval(`return outcome(connection.status())`))

		page.eval(startEstablishing)
		a.nextPrompt(browser).answer("block")
		assert.Equal(t, "NotAllowedError", page.eval(pendingOutcome))
		assert.Equal(t, "NotAllowedError", page.visit(site.plainPage()).eval(establishOutcome))
		assert.Equal(t, before, a.stored())
		assert.Equal(t, "resolved", browser.open(site.plainPage()).eval(`return outcome(connect())`), "in a normal window")
	})
}

func TestAPrivateWindowKeepsToItselfInFirefox(t *testing.T) {
	a, site := newAccount(t), newSite(t)
	a.serve("--backend=vpcd")
	site.act(t, "insert")
	browser := a.privateFirefox()
	checkPrivateWindow(t, a, site, browser, browser.open(site.plainPage()))
}

// The stand-in gives the first release's answers to an opening whose kind it does not know.
func TestAnOlderProgramTellsAPrivatePageToUpdate(t *testing.T) {
	a := newAccount(t)
	page := a.chromiumForIncognito().openIncognito(newSite(t).plainPage())
	path, program := filepath.Join(a.home, "profile/NativeMessagingHosts/cardbridge.json"), filepath.Join(t.TempDir(), "older")
	manifest, err := os.ReadFile(path)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, []byte(strings.Replace(string(manifest), binary, program, 1)), 0o600))
	for answer, want := range map[string]string{
		`{"error":{"code":"BAD_REQUEST","message":"this cardbridge does not take that request"}}`: "^no-service .*too old.*Update",
		`{"error":{"code":"SCARD_E_NO_SERVICE","message":"/home/someone did not start"}}`:         "^no-service [^/]*popup says why",
	} {
		script := fmt.Sprintf("#!/bin/sh\nprintf '\\%03o\\0\\0\\0%s'\ncat >/dev/null\n", len(answer), answer)
		require.NoError(t, os.WriteFile(program, []byte(script), 0o700))
		assert.Regexp(t, want, page.eval(`return navigator.smartCard.establishContext().catch((error) => error.responseCode + " " + error.message);`))
	}
}
