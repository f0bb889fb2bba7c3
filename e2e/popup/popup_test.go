//go:build e2e && linux

package popup

import (
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

func TestThePopupShowsAndRevokes(t *testing.T) {
	a, site := rig.NewAccount(t), rig.NewSite(t)
	a.Serve("--backend=vpcd")
	site.Act(t, "insert")
	browser := a.Chromium()
	page := browser.Open(site.PlainPage())
	a.Cardbridge("permissions", "grant", site.URL, "--reader", rig.VPCDReader)
	a.Cardbridge("permissions", "grant", "https://elsewhere.example")
	page.Eval(rig.WaitForCard + `connection = await connect();`)
	popup := rig.OpenPopup(browser)
	popup.AwaitText("main", "program answers[^]*"+rig.VPCDReader+"\\s+Card present[^]*"+site.URL+"\\s+Seeing the readers\\s+Always allowed")
	assert.NotContains(t, popup.Eval(`return document.body.innerText`), "elsewhere")
	popup.CheckAccessible("popup")

	popup.Eval(`document.querySelector("#grants li:last-child button").click(); await until(() => document.querySelectorAll("#grants li").length === 1);`)
	assert.Equal(t, "InvalidStateError", page.Eval(`return outcome(connection.status())`))

	a.Cardbridge("uninstall", "--user-data-dir", filepath.Join(a.Home, "profile"))
	popup = browser.Open(rig.ExtensionOrigin + "/popup.html")
	popup.Do(chromedp.EmulateViewport(368, 200))
	popup.AwaitText("#status", "cardbridge install")
	popup.CheckAccessible("popup-no-program")
}
