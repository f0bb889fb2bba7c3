//go:build e2e && linux

package nfc

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// loadPackage imports the npm package, and points it at the host in given[0].
const loadPackage = `await import("/npm/nfc.js");` + rig.LoadPackage + `cardbridge.configure({ host: given[0] });`

func runSuite(t *testing.T, page *rig.Tab) {
	page.BringToFront()
	var results []struct{ Name, Error string }
	require.NoError(t, json.Unmarshal([]byte(page.Eval(`return (await import("/nfc/suite/all.js")).runAll()`)), &results))
	for _, r := range results {
		t.Run(r.Name, func(t *testing.T) { assert.Empty(t, r.Error) })
	}
	require.Greater(t, len(results), 25)
}

// within returns the tab, with its failures reported to a subtest.
func within(t *testing.T, tab *rig.Tab) *rig.Tab { return &rig.Tab{T: t, Engine: tab.Engine} }

func TestSuiteThroughTheExtension(t *testing.T) {
	rig.InBothBrowsers(t, func(t *testing.T, a *rig.Account, launch func() *rig.Tab) {
		var browser *rig.Tab
		rig.OnBothBackends(t, func(t *testing.T, backend string) {
			site := newSite(t)
			rig.ServeWith(t, a.Environment, backend, "--allow", site.URL)
			// The browser starts after the first daemon, or its first-run page would start another.
			if browser == nil {
				browser = launch()
			}
			site.Routes.HandleFunc("GET /first.js", serveScript(`atFirstScript = typeof NDEFReader;`))
			page := within(t, browser).Open(site.URL + "/?script=/first.js")
			defer page.Close()
			assert.Equal(t, "function", page.Eval(`return atFirstScript`))
			runSuite(t, page)
		})
	})
}

func TestSuiteOverTheWebSocket(t *testing.T) {
	for name, launch := range map[string]func(*testing.T) *rig.Tab{
		"chromium": func(t *testing.T) *rig.Tab { return rig.StartChromium(t) },
		"firefox":  func(t *testing.T) *rig.Tab { return rig.StartFirefox(t, nil) },
	} {
		t.Run(name, func(t *testing.T) {
			browser := launch(t)
			rig.OnBothBackends(t, func(t *testing.T, backend string) {
				site, page := newSite(t), within(t, browser)
				host := rig.Serve(t, backend, "--allow", site.URL)
				// One backend gets the npm package, and the other the served script.
				if backend == "--backend=system" {
					page.Visit(site.URL).Eval(loadPackage, host.URL)
					runSuite(t, page)
					return
				}
				runSuite(t, page.Visit(site.Page(host.URL)))
				t.Run("hidden", func(t *testing.T) { checkHiddenPage(t, within(t, page)) })
			})
		})
	}
}

// hide opens a tab in front of the page, as `cover`. A tab that the driver opens may get a window
// of its own, which hides nothing.
const hide = `
	cover = open(location.href);
	await new Promise((hidden, failed) => {
		document.addEventListener("visibilitychange", hidden, { once: true });
		setTimeout(failed, 60_000, new Error("The page was not hidden."));
	});`

// checkHiddenPage has the covering tab scan too, which shows when the host has read the tag.
func checkHiddenPage(t *testing.T, page *rig.Tab) {
	page.Eval(`
		suite = await import("/nfc/suite/harness.js");
		await suite.changeTag();
		ndef = new NDEFReader();
		seen = [];
		ndef.onreading = ({ message }) => seen.push(message.records.length);
		before = outcome(ndef.write("before"));
		await ndef.scan();` + hide)
	assert.Equal(t, "AbortError", page.Eval(`held = outcome(ndef.write("held")); return before;`))
	assert.Equal(t, `[2,[],"waiting"]`, page.Eval(`
		const other = new (await until(() => cover.NDEFReader))();
		await other.scan();
		const [{ message }] = await Promise.all([suite.nextEvent(other), suite.changeTag("ntag216")]);
		return [message.records.length, seen, await Promise.race([held, "waiting"])];`))
	page.Eval(`cover.close()`)
	page.BringToFront()
	assert.Equal(t, "resolved", page.Eval(`await until(() => seen.length > 0); return held;`))
}
