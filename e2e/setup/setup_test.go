//go:build e2e && linux

package setup

import (
	"encoding/json"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/testing/testcard"
)

const (
	setupPage      = rig.ExtensionOrigin + "/setup.html"
	managedAddress = "https://it.example/cards?from=policy"
	builtAddress   = "https://builder.example/"
)

// writeExtension writes the extension alone, as a store would deliver it.
func writeExtension(a *rig.Account, family string) string {
	folder := a.ExtensionFolder(family)
	a.Cardbridge("extension", "--browser", family, "--out", folder)
	return folder
}

func startChromium(a *rig.Account, more ...chromedp.ExecAllocatorOption) *rig.Tab {
	return rig.StartChromium(a.T, append(more, chromedp.UserDataDir(filepath.Join(a.Home, "profile")), chromedp.Env(a.Environment...),
		chromedp.Flag("disable-extensions", false), chromedp.Flag("load-extension", writeExtension(a, "chromium")))...)
}

// awaitChecks waits until the program, the service, the reader and the card have these tones.
func awaitChecks(page *rig.Tab, tones string) {
	page.T.Helper()
	page.Eval(`await until(() => [...document.querySelectorAll("#checks li")].map((row) => row.className).join(" ") === given[0])`, tones)
}

func link(page *rig.Tab) string {
	return page.Eval(`return document.querySelector("#step a")?.href ?? "none"`)
}

// followTheSteps does what the page says, from a computer with no program to one with a card. It then breaks the program in two ways.
func followTheSteps(t *testing.T, a *rig.Account, page *rig.Tab, hostManifest string, install ...string) {
	page.AwaitText("#program", "Not installed")
	page.AwaitText("#step", `Install the cardbridge program[^]*cardbridge_[\d.]+-1_(amd|arm)64\.deb[^]*\.rpm`)
	awaitChecks(page, "bad quiet quiet quiet")

	a.Cardbridge(append([]string{"install"}, install...)...)
	page.AwaitText("#step", `Plug in your card reader`)
	awaitChecks(page, "good bad bad quiet")

	pcscd := rig.StartPCSCD(t)
	page.AwaitText("#step", "Insert your card")
	page.AwaitText("#reader", rig.VPCDReader)
	pull := rig.InsertOverVPCD(t, testcard.New(testcard.BothProtocols))
	page.AwaitText("#step", "Everything is ready")
	awaitChecks(page, "good good good good")
	if !page.IsFirefox() {
		page.CheckAccessible("setup-ready")
	}
	pull()
	awaitChecks(page, "good good good bad")
	pcscd.Signal(syscall.SIGKILL)

	// A program that exits at once, and one that does not know the page's request, as version 0.1.0 does not.
	editJSON(t, hostManifest, "path", script(t, "exit 1"))
	page.Eval(`setTimeout(() => location.reload()); document.body.replaceChildren();`)
	awaitAfterLoad(page, "Does not start")
	editJSON(t, hostManifest, "path", script(t, `printf '\100\0\0\0%-64s' '{"error":{"code":"BAD_REQUEST","message":"what"}}'; head -c 4 >/dev/null`))
	page.AwaitText("#program", "Too old")
	page.AwaitText("#step", "Update the cardbridge program")
}

func awaitAfterLoad(page *rig.Tab, text string) {
	require.EventuallyWithT(page.T, func(t *assert.CollectT) {
		shown, _ := page.Evaluate(`document.body.innerText`)
		assert.Contains(t, shown, text)
	}, rig.Patience, rig.PollInterval)
}

func script(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "program")
	require.NoError(t, os.WriteFile(path, []byte("#!/bin/sh\n"+text+"\n"), 0o700))
	return path
}

func editJSON(t *testing.T, path, key string, value any) {
	var manifest map[string]any
	require.NoError(t, json.Unmarshal([]byte(rig.ReadText(t, path)), &manifest))
	manifest[key] = value
	text, err := json.Marshal(manifest)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, text, 0o600))
}

func TestTheFirstRunInChromium(t *testing.T) {
	a := rig.NewAccount(t)
	withChromiumAddress(t, managedAddress)
	// With this flag navigator.webdriver is false, as it is for a person.
	page := startChromium(a, chromedp.Flag("disable-blink-features", "AutomationControlled")).Attach(setupPage)
	page.Eval(`await until(async () => (await chrome.tabs.getCurrent()).active)`)
	page.AwaitText("#step a", `^https://it\.example/`)
	assert.Equal(t, managedAddress, link(page))
	page.CheckAccessible("setup-install")

	profile := filepath.Join(a.Home, "profile")
	hostManifest := filepath.Join(profile, "NativeMessagingHosts/cardbridge.json")
	followTheSteps(t, a, page, hostManifest, "--user-data-dir", profile)
	editJSON(t, hostManifest, "allowed_origins", []string{"chrome-extension://aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa/"})
	page.AwaitText("#program", "Access is forbidden")
}

const firefoxUUID = "7c1f0c1e-52a4-4d0b-9a55-0c6f4a3e8b21"

// prepareFirefox writes the extension, and gives Firefox these policies and a known address for the extension.
func prepareFirefox(t *testing.T, a *rig.Account, policies string) (folder string) {
	withPolicy(t, "firefox-esr", "/etc/firefox", "policies/policies.json", `{"policies":{`+policies+`,"Preferences":{
		"xpinstall.signatures.required":{"Status":"locked","Value":false},
		"extensions.webextensions.uuids":{"Status":"user","Value":"{\"extension@cardbridge\":\"`+firefoxUUID+`\"}"}}}}`)
	folder = writeExtension(a, "firefox")
	editJSON(t, filepath.Join(folder, "manifest.json"), "web_accessible_resources",
		[]map[string][]string{{"resources": {"setup.html"}, "matches": {"<all_urls>"}}})
	return folder
}

// openSecondCopy loads the setup page in a Firefox tab, and checks that the extension has opened one behind it.
// Puppeteer waits in vain for an extension's page to load, so a site goes there. Only prepareFirefox's extension allows that.
func openSecondCopy(t *testing.T, page *rig.Tab) {
	site := rig.NewSite(t)
	require.Eventually(t, func() bool {
		return page.Visit(site.PlainPage()).Eval(`return "smartCard" in navigator`) == "true"
	}, rig.Patience, rig.PollInterval)
	page.Eval(`setTimeout(() => location.assign(given[0]))`, "moz-extension://"+firefoxUUID+"/setup.html?second")
	awaitAfterLoad(page, "Not installed")
	assert.Equal(t, "[true]", page.Eval(`
		const opened = () => chrome.extension.getViews({ type: "tab" }).filter((view) => view.location.href.endsWith("/setup.html"));
		await until(() => opened().length > 0);
		return opened().map((view) => view.document.hidden);`))
}

func TestTheFirstRunInFirefox(t *testing.T) {
	a := rig.NewAccount(t)
	prepareFirefox(t, a, `"3rdparty":{"Extensions":{"extension@cardbridge":{"programUrl":"`+managedAddress+`"}}}`)
	page := rig.StartFirefox(t, a.Environment)
	a.LoadIntoFirefox(page)
	openSecondCopy(t, page)
	page.AwaitText("#step a", `^https://it\.example/`)
	assert.Equal(t, managedAddress, link(page))
	followTheSteps(t, a, page, filepath.Join(a.Home, ".mozilla/native-messaging-hosts/cardbridge.json"), "--browser", "firefox")
}

func TestThePageInArabicUnderAutomation(t *testing.T) {
	a := rig.NewAccount(t)
	withChromiumAddress(t, "ftp://it.example/cards")
	page := startChromium(a, chromedp.Flag("accept-lang", "ar")).Attach(setupPage)

	// The page stays behind, so that it does not disturb the tests of a site.
	assert.Equal(t, "[0,false]", page.Eval(`const { index, active } = await chrome.tabs.getCurrent(); return [index, active];`))
	page.BringToFront()
	page.AwaitText("#step", "ثبّت برنامج cardbridge[^]*اطلب ملف التثبيت")
	assert.Equal(t, "none", link(page))
	assert.Equal(t, "ar rtl", page.Eval(`return document.documentElement.lang + " " + document.dir`))
	// The name follows the language of the browser's menus, which accept-lang does not change.
	assert.Equal(t, "cardbridge: smart cards for websites", page.Eval(`return (await chrome.management.getSelf()).name`))
	page.CheckAccessible("setup-arabic")

	defaults := filepath.Join(a.ExtensionFolder("chromium"), "defaults.json")
	require.NoError(t, os.WriteFile(defaults, []byte(`{"programUrl":"`+builtAddress+`"}`), 0o600))
	page.Visit(setupPage).AwaitText("#step a", "builder")
	assert.Equal(t, builtAddress, link(page), "the policy's address is not a web address")

	// The other systems cannot run here, so the browser's answer about the system is replaced.
	for _, system := range []struct{ platform, step string }{
		{`{ os: "win", arch: "x86-64" }`, `cardbridge-[\d.]+-x64\.msi`},
		{`{ os: "mac", arch: "arm64" }`, `cardbridge-[\d.]+-universal\.pkg`},
		{`{ os: "cros", arch: "x86-64" }`, `Windows.*macOS.*Linux`},
	} {
		_, err := chromedp.Call(page.CDP(), cdppage.AddScriptToEvaluateOnNewDocument, cdppage.AddScriptToEvaluateOnNewDocumentParams{
			Source: `chrome.runtime.getPlatformInfo = async () => (` + system.platform + `)`,
		})
		require.NoError(t, err)
		page.Visit(setupPage).AwaitText("#step", system.step)
	}
}
