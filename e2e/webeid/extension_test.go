//go:build e2e && linux

package webeid

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// isListening reports whether some copy of our code runs in the page.
func isListening(page *rig.Tab) bool {
	return page.Eval(`return !dispatchEvent(new Event("cardbridge:web-eid", { cancelable: true }))`) == "true"
}

// openOnceAnswered loads the page until the extension, which has just started, has learnt of the setting.
func openOnceAnswered(browser *rig.Tab, address string) *rig.Tab {
	page := browser.Open(address)
	require.Eventually(page.T, func() bool { return isListening(page.Visit(address + withLibrary)) }, rig.Patience, rig.PollInterval)
	return page
}

func switchOnByPolicy(t *testing.T) {
	require.NoError(t, os.Mkdir(rig.PolicyFolder, 0o755))
	require.NoError(t, os.WriteFile(rig.PolicyFolder+"/policy.json", []byte(`{"answerWebEid": true}`), 0o644))
	t.Cleanup(func() { assert.NoError(t, os.RemoveAll(rig.PolicyFolder)) })
}

func flipSwitch(popup *rig.Tab) string {
	return popup.Eval(`
		const box = await until(() => document.querySelector("#web-eid input"));
		box.click();
		await until(() => document.querySelector("#web-eid").ariaBusy === "false");
		return box.checked;`)
}

func TestTheSwitchInThePopup(t *testing.T) {
	a, site := rig.NewAccount(t), newSite(t)
	a.Serve("--sim=generic:piv-issued")
	browser, address := a.Chromium(), site.StrictPage()+withLibrary
	popup := browser.Open(rig.ExtensionOrigin + "/popup.html")
	popup.AwaitText("#web-eid", "Answer sites that use Web eID")
	popup.CheckAccessible("popup-web-eid")
	page := browser.Open(address)
	assert.False(t, isListening(page))

	assert.Equal(t, "true", flipSwitch(popup))
	assert.Zero(t, ask(page.Visit(address), "status", nil).Error)
	assert.Equal(t, "false", flipSwitch(popup))
	assert.False(t, isListening(page.Visit(address)))

	switchOnByPolicy(t)
	popup.Visit(rig.ExtensionOrigin+"/popup.html").AwaitText("#web-eid", "Your administrator has switched this on")
	assert.Equal(t, "true", popup.Eval(`return document.querySelector("#web-eid input").matches(":checked:disabled")`))
	assert.True(t, isListening(page.Visit(address)))
}

// Puppeteer cannot open an extension's page in Firefox, so a site goes there. That takes a known
// address, and a manifest that allows it.
func TestTheSwitchInFirefox(t *testing.T) {
	const uuid = "3b0d6f52-8c1e-4a77-b1d4-6e2f9a5c7d10"
	rig.WithBrowserSettings(t, "firefox-esr", "/etc/firefox", map[string]string{"policies/policies.json": `{"policies":{"Preferences":{
		"extensions.webextensions.uuids":{"Status":"user","Value":"{\"extension@cardbridge\":\"` + uuid + `\"}"}}}}`})
	a, site := rig.NewAccount(t), newSite(t)
	a.Serve("--sim=generic:piv-issued")
	a.Cardbridge("install", "--browser", "firefox")
	manifest := filepath.Join(a.ExtensionFolder("firefox"), "manifest.json")
	opened := `{"web_accessible_resources":[{"resources":["popup.html"],"matches":["<all_urls>"]}],` + rig.ReadText(t, manifest)[1:]
	require.NoError(t, os.WriteFile(manifest, []byte(opened), 0o644))
	popup := rig.StartFirefox(t, a.Environment)
	a.LoadIntoFirefox(popup)
	popup.Visit(site.PlainPage()).Eval(`setTimeout(() => location.assign(given[0]))`, "moz-extension://"+uuid+"/popup.html")
	require.Eventually(t, func() bool {
		drawn, _ := popup.Evaluate(`String(document.querySelector("#web-eid input") !== null)`)
		return drawn == "true"
	}, rig.Patience, rig.PollInterval)

	page := popup.Open(site.PlainPage())
	assert.False(t, isListening(page))
	assert.Equal(t, "true", flipSwitch(popup))
	assert.True(t, isListening(page.Visit(site.PlainPage())))
	assert.Equal(t, "false", flipSwitch(popup))
	assert.False(t, isListening(page.Visit(site.PlainPage())))
}

func TestThePolicyMakesAnUnchangedSiteWork(t *testing.T) {
	switchOnByPolicy(t)
	rig.InBothBrowsers(t, func(t *testing.T, a *rig.Account, launch func() *rig.Tab) {
		site := newSite(t)
		a.Serve("--sim=generic:piv-issued")
		page := openOnceAnswered(launch(), site.StrictPage())
		authenticate(t, a, page, site.URL)

		// The page's own copy and the extension's give one answer, after one prompt.
		page.Eval(importEntry + `heard.length = 0;`)
		signDocument(t, a, page, confirm(a, page, "get-signing-certificate", nil).Certificate)
		assert.Equal(t, `["web-eid:get-signing-certificate-ack","web-eid:get-signing-certificate-success","web-eid:sign-ack","web-eid:sign-success"]`, page.Eval(`return heard`))

		assert.Equal(t, "false", page.Visit(site.PlainPage()).Eval(`
			const frame = Object.assign(document.createElement("iframe"), { src: "/" });
			await new Promise((onload) => document.body.append(Object.assign(frame, { onload })));
			return !frame.contentWindow.dispatchEvent(new Event("cardbridge:web-eid", { cancelable: true }));`), "a frame gets no script")
	})
}

// launchBeside starts the browser with our extension and the one in folder.
func launchBeside(a *rig.Account, family, folder string) *rig.Tab {
	if family == "firefox" {
		browser := a.Firefox()
		browser.InstallInFirefox(folder)
		return browser
	}
	profile := filepath.Join(a.Home, "profile")
	a.Cardbridge("install", "--user-data-dir", profile)
	return rig.StartChromium(a.T, chromedp.UserDataDir(profile), chromedp.Env(a.Environment...),
		chromedp.Flag("disable-extensions", false), chromedp.Flag("load-extension", a.ExtensionFolder(family)+","+folder))
}

func TestWeStaySilentBesideWebEIDsExtension(t *testing.T) {
	switchOnByPolicy(t)
	standIn, err := filepath.Abs("e2e/webeid/testdata/extension")
	require.NoError(t, err)
	for _, family := range []string{"chromium", "firefox"} {
		t.Run(family, func(t *testing.T) {
			a, site := rig.NewAccount(t), newSite(t)
			a.Serve("--sim=generic:piv-issued")
			page := openOnceAnswered(launchBeside(a, family, standIn), site.PlainPage())
			page.Eval(importEntry)
			page.StopClock()
			start(page, "authenticate", rig.Members{"challengeNonce": nonce})
			page.Eval(`await until(() => heard.length > 0)`)
			require.True(t, page.Elapse(1000), "the head start that we give has passed")
			page.Eval(`dispatchEvent(new Event("stand-in:answer"))`)
			assert.Equal(t, "stand-in", result(page).AppVersion)
			assert.Equal(t, `["web-eid:authenticate-ack","web-eid:authenticate-success"]`, page.Eval(`return heard`))
			assert.Empty(t, page.PromptWindows())
		})
	}
}

func TestALateAcknowledgementClosesOurPrompt(t *testing.T) {
	a, site := rig.NewAccount(t), newSite(t)
	a.Serve("--sim=generic:piv-issued")
	page := openWithEntry(a.Chromium(), site.PlainPage())
	start(page, "authenticate", rig.Members{"challengeNonce": nonce})
	require.Eventually(t, func() bool { return len(page.PromptWindows()) == 1 }, rig.Patience, rig.PollInterval)
	page.Eval(`postMessage({ action: "web-eid:authenticate-ack" })`)
	require.Eventually(t, func() bool { return len(page.PromptWindows()) == 0 }, rig.Patience, rig.PollInterval)
	assert.Equal(t, `["web-eid:authenticate-ack","web-eid:authenticate-ack"]`, page.Eval(`return heard`))
}
