//go:build e2e && linux

package extension

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

// holdInFrame leaves the global `frame` in a transaction, logged in to the test card. The frame has been
// rewritten with document.open(), and stops pagehide, so its polyfill cannot give the card up.
const holdInFrame = `
	frame = document.body.appendChild(Object.assign(document.createElement("iframe"), { src: given[0] }));
	await new Promise((loaded) => { frame.onload = loaded; });
	frame.contentDocument.open();
	frame.contentDocument.close();
	frame.contentWindow.addEventListener("pagehide", (event) => event.stopImmediatePropagation(), true);
	const context = await frame.contentWindow.navigator.smartCard.establishContext();
	const { connection } = await context.connect("Virtual PCD 00 00", "shared", { preferredProtocols: ["t1"] });
	return new Promise((held) => connection.startTransaction(async () => {
		held(await send(connection, 0, 0x20, 0, 0));
		await new Promise(() => {});
	}).catch(() => {}));`

func TestTheTopFramesContentScriptServesItsFrames(t *testing.T) {
	rig.InBothBrowsers(t, func(t *testing.T, a *rig.Account, launch func() *rig.Tab) {
		site, stranger := rig.NewSite(t), rig.NewSite(t)
		a.Serve("--backend=vpcd", "--allow", site.URL)
		site.Act(t, "insert")
		other := launch().Visit(site.PlainPage())
		other.Eval(rig.WaitForCard)
		page := other.Open(site.PlainPage())

		assert.Equal(t, "resolved", rig.FrameOutcome(page, site.StrictPage(), ""), "in the frame's first script")
		assert.Equal(t, "false", page.Eval(`
			const frame = document.body.appendChild(Object.assign(document.createElement("iframe"), { src: given[0] }));
			await new Promise((loaded) => { frame.onload = loaded; });
			const request = { data: "x", source: frame.contentWindow, cancelable: true };
			// Firefox does not even let a page name such a frame as the source.
			return Promise.try(() => !dispatchEvent(new MessageEvent("cardbridge:open-for-frame", request))).catch(() => false);`,
			stranger.PlainPage()), "no channel opens for a cross-origin frame")

		for _, leave := range []string{`frame.remove()`, `frame.src += "&next"`, `frame.src = given[0]`} {
			assert.Equal(t, "9000", page.Eval(holdInFrame, site.PlainPage()))
			page.Eval(leave, stranger.PlainPage())
			assert.Equal(t, "6982", other.Eval(rig.AskIfLoggedIn), leave)
		}

		page.Eval(`document.open(); document.write("<body>"); document.close();`)
		assert.Equal(t, "9000", page.Eval(holdInFrame, site.PlainPage()), "in a page that was rewritten")
		// Puppeteer cannot follow a navigation from a rewritten page in Firefox, so the page leaves by itself.
		page.Eval(`setTimeout(() => { location.search += "&next"; })`)
		assert.Equal(t, "6982", other.Eval(rig.AskIfLoggedIn), "the whole page was left")
	})
}
