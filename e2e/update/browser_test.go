//go:build e2e && linux

package update

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/host/native"
	"cardbridge/internal/testing/testcard"
)

const (
	failureOf = `const failureOf = (call) => call.then(() => "resolved", (error) => error.responseCode + ": " + error.message);`
	// startWaiting leaves the page with a wait for the readers that never ends by itself.
	startWaiting = failureOf + `
		const context = await navigator.smartCard.establishContext();
		const watch = async () => {
			for (;;) await context.getStatusChange([{ readerName: "\\\\?PnP?\\Notification", currentState: {} }]);
		};
		waiting = failureOf(watch());`
	useCard = `return outcome(connection.status())`
)

func (in installation) state() string { return filepath.Join(in.Home, ".config/cardbridge") }

func (in installation) install() {
	in.run("install", "--user-data-dir", filepath.Join(in.Home, "profile"))
}

// openSite starts pcscd with a card, and Chromium with the extension and a site that is always allowed.
func (in installation) openSite(t *testing.T) (browser, page *rig.Tab, site *rig.Site) {
	rig.StartPCSCD(t)
	rig.InsertOverVPCD(t, testcard.New(testcard.BothProtocols))
	in.install()
	// Whoever loads an unpacked extension has Developer mode on. Without it Chromium would not reload one.
	profile := filepath.Join(in.Home, "profile")
	require.NoError(t, os.MkdirAll(filepath.Join(profile, "Default"), 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(profile, "Default/Preferences"), []byte(`{"extensions":{"ui":{"developer_mode":true}}}`), 0o600))
	browser = rig.StartChromium(t, chromedp.UserDataDir(profile), chromedp.Env(in.Environment...),
		chromedp.Flag("disable-extensions", false), chromedp.Flag("load-extension", in.ExtensionFolder("chromium")))
	rig.AwaitWorker(browser)
	site = rig.NewSite(t)
	page = browser.Open(site.PlainPage())
	page.Eval(`pending = connect();`)
	in.NextPrompt(browser).Answer("always")
	page.Eval(`connection = await pending;`)
	return browser, page, site
}

func (in installation) running() (releases []string) {
	daemons, err := native.Inspect(in.state())
	require.NoError(in.T, err)
	for _, daemon := range daemons {
		releases = append(releases, daemon.Release)
	}
	return releases
}

// awaitPostponed waits until the daemons have put off that many updates, their own and the extension's.
func (in installation) awaitPostponed(count int) {
	require.Eventually(in.T, func() bool {
		log, _ := os.ReadFile(filepath.Join(in.state(), "daemon.log"))
		return strings.Count(string(log), "an update waits") >= count
	}, rig.Patience, rig.PollInterval)
}

// awaitExtensionGone waits until the page has been told that its extension was reloaded. It
// follows startWaiting.
func awaitExtensionGone(page *rig.Tab) {
	page.Eval(failureOf + `await waiting;
		await until(async () => /updated.*Reload this page/.test(await failureOf(navigator.smartCard.establishContext())));`)
}

// checkSettled loads the site again, which must reach its card with no prompt.
func checkSettled(browser, page *rig.Tab, site *rig.Site, program, extension string) {
	rig.AwaitWorker(browser)
	page.Visit(site.PlainPage()).Eval(`connection = await connect();`)
	popup := rig.OpenPopup(browser)
	popup.AwaitText("main", `answers \(version .`+program+`[^]*Extension: version .`+extension+`[^]*Always allowed`)
	assert.Equal(page.T, "null", popup.Eval(`return document.querySelector("#updates button")`))
}

func TestAnUpdateWaitsForTheCardAndThenSettlesByItself(t *testing.T) {
	in := newInstallation(t)
	browser, page, site := in.openSite(t)
	page.Eval(startWaiting)
	before := in.running()

	in.put(in.next)
	in.awaitPostponed(1)
	assert.Equal(t, "resolved", page.Eval(useCard))
	assert.Equal(t, before, in.running())

	page.Eval(`await connection.disconnect()`)
	assert.Regexp(t, "^no-service: .*was updated; establish a new context", page.Eval(`return waiting`))
	page.Eval(`connection = await connect();`)
	assert.Equal(t, []string{nextVersion}, in.running(), "the page carries on without a reload")

	in.install()
	page.Eval(startWaiting)
	page.Eval(`await (await connect()).disconnect();`) // This makes the extension look at its folder.
	in.awaitPostponed(2)
	assert.Equal(t, "resolved", page.Eval(useCard))
	page.Eval(`await connection.disconnect()`)
	awaitExtensionGone(page)
	checkSettled(browser, page, site, nextVersion, nextVersion)
}

func TestThePopupShowsWhatWaitsAndUpdatesWithOneClick(t *testing.T) {
	in := newInstallation(t)
	browser, page, site := in.openSite(t)
	page.Eval(startWaiting)
	old := strings.Fields(in.run("version"))[1]
	in.put(in.next)
	in.install()

	popup := rig.OpenPopup(browser)
	popup.AwaitText("main", `answers \(version .`+old+`[^]*Extension: version .`+old+
		`[^]*`+nextVersion+`. of the program starts[^]*`+nextVersion+`. of the extension is ready`)
	popup.CheckAccessible("popup-update")
	assert.Equal(t, "resolved", page.Eval(useCard))
	popup.Eval(`document.querySelector("#updates button").click()`)
	awaitExtensionGone(page)
	assert.Equal(t, "no-service", page.Eval(useCard))
	checkSettled(browser, page, site, nextVersion, nextVersion)
}

// No store can be reached, so the test raises the browser's event itself.
func TestADownloadedExtensionIsAppliedWhenTheCardIsFree(t *testing.T) {
	in := newInstallation(t)
	browser, page, _ := in.openSite(t)
	page.Eval(startWaiting)
	worker := browser.Attach(rig.ExtensionOrigin + "/background.js")
	worker.Eval(`chrome.runtime.onUpdateAvailable.dispatch({ version: given[0] })`, nextVersion)
	in.awaitPostponed(1)
	assert.Equal(t, "resolved", page.Eval(useCard))
	page.Eval(`await connection.disconnect()`)
	awaitExtensionGone(page)
}
