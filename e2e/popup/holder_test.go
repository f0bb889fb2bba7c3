//go:build e2e && linux

package popup

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// awaitIcon waits until the icon has this badge in the tab that shows origin, and returns its title.
func awaitIcon(extension *rig.Tab, origin, badge string) string {
	return extension.Eval(`
		for (const { id: tabId } of await chrome.tabs.query({})) {
			if (await chrome.tabs.sendMessage(tabId, "origin").catch(() => {}) !== given[0]) continue;
			await until(async () => await chrome.action.getBadgeText({ tabId }) === given[1]);
			return chrome.action.getTitle({ tabId });
		}`, origin, badge)
}

// nativeTransaction is a pyscard program that waits for the card, and asks if it is logged in.
const nativeTransaction = `
from smartcard.scard import *
context = SCardEstablishContext(SCARD_SCOPE_USER)[1]
code, card, protocol = SCardConnect(context, "` + rig.VPCDReader + `", SCARD_SHARE_SHARED, SCARD_PROTOCOL_T1)
while SCardBeginTransaction(card) == SCARD_W_RESET_CARD:
    SCardReconnect(card, SCARD_SHARE_SHARED, SCARD_PROTOCOL_T1, SCARD_LEAVE_CARD)
print("answer", bytes(SCardTransmit(card, protocol, [0, 0x22, 0, 0])[1]).hex(), flush=True)
SCardEndTransaction(card, SCARD_LEAVE_CARD)
`

func TestTheUserSeesWhichHiddenTabHoldsTheCardAndEndsIt(t *testing.T) {
	a, holding, waiting := rig.NewAccount(t), rig.NewSite(t), rig.NewSite(t)
	socket := filepath.Join(t.TempDir(), "pcsc")
	daemon := a.Serve("--backend=vpcd", "--pcsc-socket", socket)
	holding.Act(t, "insert")
	a.Cardbridge("permissions", "grant", holding.URL, "--all-readers")
	a.Cardbridge("permissions", "grant", waiting.URL, "--all-readers")
	browser := a.Chromium()
	extension := browser.Open(rig.ExtensionOrigin + "/popup.html?tab")
	holder := browser.Open(holding.PlainPage())
	holder.Eval(rig.WaitForCard + rig.HoldCard)
	waiter := browser.Open(waiting.PlainPage())
	waiter.BringToFront()
	assert.Equal(t, "cardbridge: This tab is using a card", awaitIcon(extension, holding.URL, "●"))
	assert.Equal(t, "cardbridge: Another tab is using a card", awaitIcon(extension, waiting.URL, "○"))

	waiter.Eval(`pending = connect().then(async (made) => [await send(made, 0, 0x22, 0, 0), await made.disconnect()][0]);`)
	extension.AwaitText("#readers", holding.URL+`\s+Has the card to itself for now[^]*`+waiting.URL+`\s+Is waiting`)
	program := rig.Start(t, rig.Command([]string{"PCSCLITE_CSOCK_NAME=" + socket}, "/usr/bin/python3", "-c", nativeTransaction))

	notice := browser.Attach(rig.ExtensionOrigin + "/notice.html")
	notice.AwaitText("main", holding.URL+`\s+Holds the card and keeps others waiting[^]*`+waiting.URL+`\s+Is waiting[^]*python3.*\s+Is waiting`)
	notice.CheckAccessible("notice")
	assert.Equal(t, "cardbridge: A page is keeping others from using a card", awaitIcon(extension, waiting.URL, "!"))
	daemon.Await("holder=" + holding.URL + " waiting=" + waiting.URL)

	named := holding.URL + " holds a transaction, and has kept another client waiting"
	throughSocket := append([]string{"PCSCLITE_CSOCK_NAME=" + socket}, a.Environment...)
	assert.Regexp(t, `card present[^$]*`+named+`[^$]*python3.* is waiting`, rig.Succeed(t, rig.Command(throughSocket, rig.Binary, "readers")))
	assert.Contains(t, rig.Succeed(t, rig.Command(throughSocket, rig.Binary, "readers", "--json")),
		`"clients":[{"kind":"site","name":"`+holding.URL+`","role":"holding","inTheWay":true},`)
	stdout, stderr, _ := rig.Run(t, rig.Command(a.Environment, rig.Binary, "readers"))
	assert.Contains(t, stdout+stderr, rig.VPCDReader+", in the cardbridge that is running\n  "+named)
	report, aside, _ := rig.Run(t, rig.Command(a.Environment, rig.Binary, "doctor"))
	assert.Regexp(t, "warn +holder +On "+rig.VPCDReader+", a page holds a transaction", report)
	assert.NotContains(t, report, holding.URL)
	assert.Contains(t, aside, named)

	_, _ = notice.Evaluate(`document.querySelector("button").click(); ""`) // the window may close first
	assert.Equal(t, "6982", program.Await(`answer (\w*)\n`), "the holder's login is gone")
	require.Equal(t, "6982", waiter.Eval(`return pending;`))
	assert.Regexp(t, `^InvalidStateError .*\[cardbridge:ended-by-user]$`,
		holder.Eval(`return connection.status().catch(({ name, message }) => name + " " + message);`))
	assert.Equal(t, "cardbridge", awaitIcon(extension, holding.URL, ""))
	extension.Eval(`await until(async () => (await chrome.windows.getAll({ windowTypes: ["popup"] })).length === 0);`)
	assert.Equal(t, "6982", holder.Eval(rig.AskIfLoggedIn), "its grant stays")
}
