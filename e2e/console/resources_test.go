//go:build e2e && linux

package console

import (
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
	submit("#groups", "name", "Front")
	page.AwaitText("#groups", "Front\\s+None yet")
	page.TabTo(`#names [aria-label="<b>Desk is in Front"]`)
	page.Press(" ")
	page.AwaitText("#groups", "Front\\s+<b>Desk")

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

	for _, name := range []string{"Visitor", "Staff card", "Front", "<b>Desk"} {
		page.Eval(`const button = document.querySelector(given[0]); button.click(); await until(() => !button.isConnected);`, `[aria-label="Forget `+name+`"]`)
	}
	assert.Contains(t, a.Cardbridge("db"), "No entries")
}
