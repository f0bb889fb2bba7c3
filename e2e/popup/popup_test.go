//go:build e2e && linux

package popup

import (
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

func TestThePopupShowsReadersAndManagesEveryGrant(t *testing.T) {
	a, site := rig.NewAccount(t), rig.NewSite(t)
	a.Serve("--backend=vpcd")
	site.Act(t, "insert")
	browser := a.Chromium()
	a.Cardbridge("permissions", "grant", site.URL, "--reader", rig.VPCDReader)
	a.Cardbridge("permissions", "block", "https://elsewhere.example")
	page := browser.Open(site.PlainPage())
	page.Eval(rig.WaitForCard + `connection = await connect();`)
	popup := rig.OpenPopup(browser)
	popup.AwaitText("#status", "program answers")
	popup.AwaitText("#readers", rig.VPCDReader+`\s+.*card.*\s+`+site.URL+`\s+Is using the card`)
	popup.AwaitText("#grants", site.URL+`\s+Seeing the readers\s+Always allowed`)
	popup.AwaitText("#others", `^Other sites\s+https://elsewhere.example\s+Seeing the readers\s+Blocked\s+Remove all$`)
	popup.CheckAccessible("popup")

	popup.Eval(`document.querySelector("#grants li:last-child button").click(); await until(() => document.querySelectorAll("#grants li").length === 1);`)
	assert.Equal(t, "InvalidStateError", page.Eval(`return outcome(connection.status())`))
	popup.Eval(`document.querySelector("#others button").click()`)
	popup.AwaitText("#others", "^$")
	assert.NotContains(t, a.Cardbridge("permissions"), "elsewhere")
	site.Act(t, "pull")
	popup.AwaitText("#readers", rig.VPCDReader+`\s+No card$`)

	a.Cardbridge("uninstall", "--user-data-dir", filepath.Join(a.Home, "profile"))
	popup = browser.Open(rig.ExtensionOrigin + "/popup.html")
	popup.Do(chromedp.EmulateViewport(384, 240))
	popup.AwaitText("#status", `^The cardbridge program is not installed.*\s+See what to do\s+Technical details$`)
	assert.Equal(t, rig.ExtensionOrigin+"/setup.html", popup.Eval(`return document.querySelector("#status a").href`))
	popup.CheckAccessible("popup-no-program")
}

func TestThePopupFollowsTheSystemsService(t *testing.T) {
	a := rig.NewAccount(t)
	a.Serve("--backend=system")
	popup := a.Chromium().Open(rig.ExtensionOrigin + "/popup.html")
	popup.AwaitText("#status", `program answers.*\s+This computer’s smart card service is not running.\s+See what to do$`)
	rig.StartPCSCD(t)
	popup.AwaitText("main", `program answers.*\s+Extension: version.*\s+Card readers\s+`+rig.VPCDReader+`\s+No card`)
}
