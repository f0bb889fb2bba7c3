//go:build e2e && linux

package rig

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

// CheckDepartures checks that a page gives up its card when it is closed, navigates away or is removed as
// a frame.
func CheckDepartures(t *testing.T, browser *Tab, pageURL string) {
	other := browser.Open(pageURL)
	other.Eval(WaitForCard)

	closed := browser.Open(pageURL)
	closed.Eval(HoldCard)
	closed.Close()
	assert.Equal(t, "6982", other.Eval(AskIfLoggedIn), "a closed tab")

	left := browser.Open(pageURL)
	left.Eval(`addEventListener("pagehide", (event) => event.stopImmediatePropagation(), true);`)
	left.Eval(HoldCard + LeaveWaiting + `addEventListener("pageshow", (event) => { restored = event.persisted; });`)
	left.Visit(pageURL + "&next")
	assert.Equal(t, "6982", other.Eval(AskIfLoggedIn), "a navigation")
	left.goBack()
	assert.Equal(t, `[true,"InvalidStateError","InvalidStateError","InvalidStateError","6982"]`, left.Eval(`
		await until(() => globalThis.restored);
		return [restored, await transaction, await wait, await outcome(connection.status()), await send(await connect(), 0, 0x22, 0, 0)];`))

	framing := browser.Open(pageURL)
	framing.Eval(`
		const frame = document.body.appendChild(Object.assign(document.createElement("iframe"), { src: given[0] }));
		await new Promise((loaded) => { frame.onload = loaded; });
		await frame.contentWindow.eval("(async () => {" + given[1] + "})()");
		frame.remove();`, pageURL, helpers+HoldCard)
	assert.Equal(t, "6982", other.Eval(AskIfLoggedIn), "a removed frame")
}
