//go:build e2e && linux

package consent

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// privateFirefox has only private windows, in which the extension may run.
func privateFirefox(a *rig.Account) *rig.Tab {
	a.Cardbridge("install", "--browser", "firefox")
	browser := rig.StartPrivateFirefox(a.T, a.Environment)
	a.LoadIntoFirefox(browser)
	return browser
}

// chromiumForIncognito has "Allow in Incognito" switched on for the extension.
func chromiumForIncognito(a *rig.Account) *rig.Tab {
	profile := filepath.Join(a.Home, "profile", "Default")
	require.NoError(a.T, os.MkdirAll(profile, 0o700))
	preferences := fmt.Appendf(nil, `{"extensions":{"settings":{%q:{"incognito":true}}}}`, strings.TrimPrefix(rig.ExtensionOrigin, "chrome-extension://"))
	require.NoError(a.T, os.WriteFile(filepath.Join(profile, "Preferences"), preferences, 0o600))
	return a.Chromium()
}

func openIncognito(b *rig.Tab, url string) *rig.Tab {
	url += "&incognito"
	b.Open(rig.ExtensionOrigin+"/popup.html?opener").Eval(`await chrome.windows.create({ url: given[0], incognito: true })`, url)
	return b.Attach(url).Visit(url)
}

// stored returns the contents of the files in cardbridge's home, by name.
func stored(a *rig.Account) map[string]string {
	home, contents := filepath.Join(a.Home, ".config/cardbridge"), map[string]string{}
	entries, err := os.ReadDir(home)
	require.NoError(a.T, err)
	for _, entry := range entries {
		if entry.Type().IsRegular() {
			text, err := os.ReadFile(filepath.Join(home, entry.Name()))
			require.NoError(a.T, err)
			contents[entry.Name()] = string(text)
		}
	}
	return contents
}

// checkPrivateWindow uses a card from a private window, as a site that is always allowed in normal
// windows. The site must be asked again, and nothing may be stored.
func checkPrivateWindow(t *testing.T, a *rig.Account, site *rig.Site, browser, page *rig.Tab) {
	a.Cardbridge("permissions", "grant", site.URL, "--all-readers")
	before := stored(a)
	page.Eval(`pending = (async () => {` + rig.WaitForCard + `return send(connection = await connect(), 0, 0x20, 0, 0); })();`)
	prompt := a.NextPrompt(browser)
	prompt.AwaitText("#private", "private window")
	assert.Equal(t, `["refuse","once","block"]`, prompt.Eval(`return [...document.querySelectorAll("button")].map(({ value }) => value)`))
	// Chromium shows the extension's pages only in normal windows.
	assert.Equal(t, fmt.Sprint(browser.IsFirefox()), prompt.Eval(`return (await chrome.windows.getCurrent()).incognito`))
	prompt.AwaitText("h1", "use your card")
	prompt.Answer("once")
	assert.Equal(t, "9000", page.Eval(pendingOutcome))
	assert.NotContains(t, a.Cardbridge("permissions"), "once")
	assert.Equal(t, before, stored(a))
}

func TestAPrivateWindowKeepsToItselfInChromium(t *testing.T) {
	rig.OnBothBackends(t, func(t *testing.T, backend string) {
		a, site := rig.NewAccount(t), rig.NewSite(t)
		a.Serve(backend)
		site.Act(t, "insert")
		browser := chromiumForIncognito(a)
		page := openIncognito(browser, site.PlainPage())
		checkPrivateWindow(t, a, site, browser, page)

		before := stored(a)
		popup := rig.OpenPopup(browser)
		popup.AwaitText("#grants", "Seeing the readers\\s+Allowed this time")
		popup.Eval(`document.querySelector("#grants button").click()`)
		popup.AwaitText("#grants", "No access")
		assert.Equal(t, "InvalidStateError", page.Eval(`return outcome(connection.status())`))

		page.BringToFront()
		page.Eval(startEstablishing)
		a.NextPrompt(browser).Answer("block")
		assert.Equal(t, "NotAllowedError", page.Eval(pendingOutcome))
		assert.Equal(t, "NotAllowedError", page.Visit(site.PlainPage()).Eval(rig.EstablishOutcome))
		assert.Equal(t, before, stored(a))
		assert.Equal(t, "resolved", browser.Open(site.PlainPage()).Eval(`return outcome(connect())`), "in a normal window")
	})
}

func TestAPrivateWindowKeepsToItselfInFirefox(t *testing.T) {
	a, site := rig.NewAccount(t), rig.NewSite(t)
	a.Serve("--backend=vpcd")
	site.Act(t, "insert")
	browser := privateFirefox(a)
	checkPrivateWindow(t, a, site, browser, browser.Open(site.PlainPage()))
}

// The stand-in gives the first release's answers to an opening whose kind it does not know.
func TestAnOlderProgramTellsAPrivatePageToUpdate(t *testing.T) {
	a := rig.NewAccount(t)
	page := openIncognito(chromiumForIncognito(a), rig.NewSite(t).PlainPage())
	path, program := filepath.Join(a.Home, "profile/NativeMessagingHosts/cardbridge.json"), filepath.Join(t.TempDir(), "older")
	manifest, err := os.ReadFile(path)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, []byte(strings.Replace(string(manifest), rig.Binary, program, 1)), 0o600))
	for answer, want := range map[string]string{
		`{"error":{"code":"BAD_REQUEST","message":"this cardbridge does not take that request"}}`: "^no-service .*too old.*Update",
		`{"error":{"code":"SCARD_E_NO_SERVICE","message":"/home/someone did not start"}}`:         "^no-service [^/]*popup says why",
	} {
		script := fmt.Sprintf("#!/bin/sh\nprintf '\\%03o\\0\\0\\0%s'\ncat >/dev/null\n", len(answer), answer)
		require.NoError(t, os.WriteFile(program, []byte(script), 0o700))
		assert.Regexp(t, want, page.Eval(`return navigator.smartCard.establishContext().catch((error) => error.responseCode + " " + error.message);`))
	}
}
