//go:build e2e && linux

package examples

import (
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

func TestDemo(t *testing.T) {
	browser, opened := rig.BrowserStandIn(t)
	demo := rig.Start(t, rig.Command([]string{browser}, rig.Binary, "demo"))
	url := demo.Await(`http://\S+`)
	assert.Equal(t, url, opened.Await(`(\S+)\n`))

	page := rig.StartChromium(t)
	page.Do(chromedp.EmulateViewport(1180, 900))
	page.Visit(url)
	sign := func(pin, want string) {
		page.Do(chromedp.WaitEnabled("#sign"), chromedp.SendKeys("#pin", pin), chromedp.Click("#sign"))
		page.AwaitText("#result", want)
	}
	page.AwaitText("#readers", "Simulated Reader[^]*Card present")
	page.AwaitText("#certificate", "Test card: authentication[^]*Self-signed[^]*P-256")
	sign("654321", "Wrong PIN. 2 tries left")
	sign("123456", "Signature verified")

	page.Do(chromedp.Click("#read"))
	page.AwaitText("dialog", "Tap your card[^]*Simulated Reader[^]*not the kind of card[^]*Prox")
	page.CheckAccessible("demo-dialog")
	page.Do(chromedp.KeyEvent(kb.Enter)) // the tap has the focus
	page.AwaitText("#tag", `UID\s+((?:\w\w ){3}\w\w)\s+Block 0\s+\1( \w\w){12}$`)
	page.AwaitText("#prox-readers", "^(?![^]*Card present)")
	page.AwaitText("#result", "Signature verified")
	page.Do(chromedp.Click("#nfc-read"))
	page.AwaitText("#records", `Serial number\s+04(:\w\w){6}\s+url\s+https://example.com/$`)
	page.Do(chromedp.Click("#nfc-write"))
	page.AwaitText("#records", "Written")
	page.Do(chromedp.Click("#nfc-read"))
	page.AwaitText("#records", `text\s+Hello from a tag$`)
	page.CheckAccessible("demo")

	page.Do(chromedp.EmulateViewport(360, 740), chromedp.Click("#read"))
	page.AwaitText("dialog", "Tap your card")
	page.CheckAccessible("demo-dialog-narrow")
	page.Do(chromedp.KeyEvent(kb.Escape))
	page.AwaitText("#tag", "Cancelled")
	assert.Equal(t, `["read",true]`, page.Eval(`return [document.activeElement.id, document.documentElement.scrollWidth <= innerWidth]`))
	page.CheckAccessible("demo-narrow")
	page.Do(chromedp.EmulateViewport(1180, 900))

	assert.Equal(t, "TypeError", page.Open(rig.NewSite(t).URL).Eval(`return outcome(fetch(given[0] + "cards/piv", { method: "DELETE" }))`, url))
	page.Visit(url).Do(chromedp.WaitEnabled("#move"), chromedp.Click("#move"))
	page.AwaitText("#no-certificate", "Insert the card")
	page.Do(chromedp.SetValue("#key", "signature"), chromedp.Click("#move"))
	page.AwaitText("#certificate", "Test card: signature[^]*RSA-2048")
	sign("123456", "Signature verified[^]*256 bytes")
	page.Do(chromedp.SendKeys("#message", "!"))
	page.AwaitText("#result", "^$")
	trace := page.Eval(`return document.querySelector("#trace").textContent`)
	assert.Contains(t, trace, "00 20 00 80 08 ••")
	assert.NotContains(t, trace, "31 32 33 34 35 36")

	page.Eval(`
		const realFetch = fetch;
		fetch = (path, options) => { if (path === "/sign-in") token = options.body; return realFetch(path, options); };`)
	page.Do(chromedp.Click("#sign-in"))
	prompt := page.Open(opened.Await(`(\S+)\n`))
	prompt.AwaitText("main", "Test card: authentication")
	prompt.Eval(`await until(() => document.querySelector("[type=password]")?.disabled === false)`)
	prompt.Do(chromedp.Click("#pin"), chromedp.SendKeys("#pin", "123456"))
	prompt.Answer("confirm")
	page.AwaitText("#signed-in", "signed you in as “Test card: authentication”")
	assert.Equal(t, "[401,401]", page.Eval(`
		const replay = async () => (await fetch("/sign-in", { method: "POST", body: token })).status;
		const again = await replay();
		await fetch("/challenge", { method: "POST" });
		return [again, await replay()];`))

	// The demo stores nothing, so a block holds for as long as it runs.
	page.BringToFront()
	page.Do(chromedp.Click("#sign-in"))
	prompt = page.Open(opened.Await(`(\S+)\n`))
	prompt.AwaitText("main", "Test card: authentication")
	prompt.Answer("block")
	page.BringToFront()
	page.Eval(`await until(async () => (await outcome(navigator.smartCard.establishContext())) === "NotAllowedError")`)
	page.AwaitText("#no-certificate", "Start the demo again")
	assert.Equal(t, `["",0]`, page.Eval(`return [document.querySelector("#result").innerText, document.querySelectorAll(".inserted, #read:enabled").length]`))
	assert.NotContains(t, demo.Text(), "ERROR")
}
