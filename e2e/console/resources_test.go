//go:build e2e && linux

package console

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

func TestConsoleAdministersNamesGroupsAndCardTypes(t *testing.T) {
	const signing, tagATR = "00000000-0000-4000-8000-000000000001", "3B8F8001804F0CA000000306030001000000006A"
	a, site := rig.NewAccount(t), rig.NewSite(t)
	host := a.Serve("--sim", "generic:piv", "--sim", "prox-du:mifare-1k", "--allow", site.URL)
	browser := rig.StartChromium(t)
	waiting := browser.Open(site.Page(host.URL))
	waiting.Eval(`
		context = await navigator.smartCard.establishContext();
		const count = (await context.listReaders()).length;
		changed = context.getStatusChange([{ readerName: "\\\\?PnP?\\Notification", currentState: {}, currentCount: count }]);`)
	page, _ := a.Console(browser)
	page.AwaitText("#card", "Simulated Reader")
	page.ShowPanel("Resources")
	submit := func(section string, fields ...string) {
		for i := 0; i < len(fields); i += 2 {
			paste(page, section+" form [name="+fields[i]+"]", fields[i+1])
		}
		activate(page, section+" [type=submit]")
	}

	submit("#names", "device", rig.SimReader, "name", "<b>Desk")
	page.AwaitText("#readers", "Also named <b>Desk")
	assert.Contains(t, waiting.Eval(`await changed; return context.listReaders()`), "<b>Desk", "a waiting site is woken")
	submit("#names", "device", "Another", "name", rig.SimReader)
	page.AwaitText("#names .problem", "another reader's own name; choose a different one$")
	paste(page, "#names form [name=name]", "Other")
	page.AwaitText("#names .problem", "^$")
	paste(page, "#groups form [name=name]", "Front")
	page.Eval(`const form = document.querySelector("#groups form"); form.requestSubmit(); form.requestSubmit();`)
	page.AwaitText("#groups", "Front\\s+None yet")
	page.TabTo(`#names [aria-label="<b>Desk is in Front"]`)
	page.Press(" ")
	page.AwaitText("#groups", "Front\\s+<b>Desk")
	page.AwaitText("#groups .problem", "^$")

	a.Cardbridge("db", "introduce", "card", "Door badge", "--atr", tagATR)
	page.AwaitText("#types", "Door badge")
	activate(page, "#types [name=take]")
	submit("#types", "name", "Staff card", "interfaces", "nonsense")
	page.AwaitText("#types .problem", "Interfaces: .* is not a GUID")
	submit("#types", "interfaces", "{"+signing+"}")
	page.AwaitText("#found", "Simulated Reader.*\\s+Staff card[^]*Prox-DU.*\\s+Door badge")
	assert.Regexp(t, "reader +<b>Desk(?s:.*)member +<b>Desk +user +in Front(?s:.*)Door badge(?s:.*)Staff card.*"+signing, a.Cardbridge("db"))
	checkWideAndNarrow(page, "console-resources")

	page.TabTo("#find [type=checkbox]")
	page.Press(" ")
	page.AwaitText("#found", "^(?![^]*Door)[^]*Staff card")
	page.Press(" ")
	page.TabTo("#find [name=type]")
	page.Press("D")
	page.AwaitText("#found", "^(?![^]*Staff)[^]*Door badge")
	activate(page, "#found button")
	page.AwaitText("#card", "MIFARE Classic 1K")
	page.Eval(`document.querySelector("#find [name=group]").focus()`)
	page.Press(kb.ArrowDown)
	page.AwaitText("#found", "No such card is in a reader. Insert one: Door badge")

	activate(page, "#types [name=edit]")
	a.Cardbridge("db", "forget", "card", "Door badge")
	a.Cardbridge("db", "introduce", "card", "Door badge", "--atr", tagATR, "--provider", "door.so")
	submit("#types", "name", "Visitor")
	page.AwaitText("#types .problem", "has changed since it was read")
	activate(page, `#types [aria-label="Edit Door badge"]`)
	submit("#types", "name", "Visitor")
	page.AwaitText("#types", "Visitor[^]*Provider door.so")

	entries := func() []string { return strings.Split(a.Cardbridge("db"), "\n") }
	before := entries()
	doubleClick(page, "#types [name=forget]", func() { page.AwaitText("#types .forgotten", "Forgot Staff card") })
	page.Eval(`document.querySelector("#groups [name=forget]").click()`)
	page.AwaitText("#groups .forgotten", "Forgot Front")
	assert.Contains(t, a.Cardbridge("db"), "Visitor", "the second click hit the next row")
	page.CheckAccessible("console-undo")
	undo := func(section string) {
		page.Eval(`const button = document.querySelector(given[0]); button.click(); await until(() => !button.isConnected);`, section+" [name=undo]")
	}
	undo("#groups")
	undo("#types")
	page.Eval(`document.querySelector("#names [name=forget]").click()`)
	page.AwaitText("#names .forgotten", "Forgot <b>Desk")
	undo("#names")
	assert.ElementsMatch(t, before, entries())
	page.AwaitText("#Resources", "<b>Desk[^]*Front\\s+<b>Desk[^]*Staff card")

	for _, name := range []string{"Visitor", "Staff card", "Front", "<b>Desk"} {
		page.Eval(`const button = document.querySelector(given[0]); button.click(); await until(() => !button.isConnected);`, `[aria-label="Forget `+name+`"]`)
	}
	assert.Contains(t, a.Cardbridge("db"), "No entries")
}
