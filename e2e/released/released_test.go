//go:build e2e && linux

package released

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// eachRelease runs check with the folder of each release's files.
func eachRelease(t *testing.T, check func(t *testing.T, files string)) {
	folders, err := filepath.Glob("e2e/released/testdata/*")
	require.NoError(t, err)
	require.NotEmpty(t, folders)
	for _, folder := range folders {
		t.Run(filepath.Base(folder), func(t *testing.T) { check(t, folder) })
	}
}

// siteWithPackage serves a release's npm entries under /released/.
func siteWithPackage(t *testing.T, files string) *rig.Site {
	site := rig.NewSite(t)
	site.Routes.Handle("GET /released/", http.StripPrefix("/released", http.FileServer(http.Dir(filepath.Join(files, "npm")))))
	return site
}

// A site that bundled the polyfill keeps its copy when the user updates the program.
func TestTheReleasedPolyfillPassesThePageSuite(t *testing.T) {
	eachRelease(t, func(t *testing.T, files string) {
		site := siteWithPackage(t, files)
		host := rig.Serve(t, "--backend=vpcd", "--allow", site.URL)
		page := rig.StartChromium(t).Visit(site.URL + "/?script=/released/classic.js")
		page.Eval(`cardbridge.configure({ host: given[0] })`, host.URL)
		page.RunSuite(t)
	})
}

// startWithReleasedExtension registers the current program with a browser, and loads the released extension.
func startWithReleasedExtension(a *rig.Account, files, family string) *rig.Tab {
	profile, folder := filepath.Join(a.Home, "profile"), a.ExtensionFolder(family)
	if family == "firefox" {
		a.Cardbridge("install", "--browser", "firefox")
	} else {
		a.Cardbridge("install", "--user-data-dir", profile)
	}
	require.NoError(a.T, os.RemoveAll(folder))
	require.NoError(a.T, os.CopyFS(folder, os.DirFS(filepath.Join(files, family))))
	if family == "firefox" {
		browser := rig.StartFirefox(a.T, a.Environment)
		a.LoadIntoFirefox(browser)
		return browser
	}
	browser := rig.StartChromium(a.T, chromedp.UserDataDir(profile), chromedp.Env(a.Environment...),
		chromedp.Flag("disable-extensions", false), chromedp.Flag("load-extension", folder))
	rig.AwaitWorker(browser)
	return browser
}

func TestTheReleasedExtensionPassesThePageSuite(t *testing.T) {
	eachRelease(t, checkExtensionWithPageSuite)
}

func checkExtensionWithPageSuite(t *testing.T, files string) {
	for _, family := range []string{"chromium", "firefox"} {
		t.Run(family, func(t *testing.T) {
			a, site := rig.NewAccount(t), rig.NewSite(t)
			a.Serve("--backend=vpcd", "--allow", site.URL)
			startWithReleasedExtension(a, files, family).Visit(site.StrictPage() + "&suite")
			site.CheckSuite(t)
		})
	}
}

func TestTheReleasedExtensionAsksForConsentAndItsPopupRevokes(t *testing.T) {
	eachRelease(t, checkConsentAndPopup)
}

func checkConsentAndPopup(t *testing.T, files string) {
	a, site := rig.NewAccount(t), rig.NewSite(t)
	a.Serve("--sim=generic:piv")
	browser := startWithReleasedExtension(a, files, "chromium")
	page := browser.Open(site.PlainPage())
	page.Eval(`pending = connect();`)
	a.NextPrompt(browser).Answer("always")
	assert.Equal(t, "63c3", page.Eval(`connection = await pending; return send(connection, 0, 0x20, 0, 0x80);`))

	popup := rig.OpenPopup(browser)
	popup.AwaitText("main", "program answers[^]*"+rig.SimReader+"[^]*Always allowed")
	popup.Eval(`document.querySelector("#grants button").click()`)
	popup.AwaitText("#grants", "No access")
	assert.Equal(t, "InvalidStateError", page.Eval(`return outcome(connection.status())`))
}
