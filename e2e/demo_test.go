//go:build e2e && linux

package e2e

import (
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
)

func TestDemo(t *testing.T) {
	browser, opened := browserStandIn(t)
	url := start(t, command([]string{browser}, binary, "demo")).await(`http://\S+`)
	assert.Equal(t, url, opened.await(`(\S+)\n`))

	page := startChromium(t)
	page.do(chromedp.EmulateViewport(1180, 900))
	page.visit(url)
	sign := func(pin, want string) {
		page.do(chromedp.WaitEnabled("#sign"), chromedp.SendKeys("#pin", pin), chromedp.Click("#sign"))
		page.awaitText("#result", want)
	}
	page.awaitText("#readers", "Simulated Reader[^]*Card present")
	page.awaitText("#certificate", "Test card: authentication[^]*Self-signed[^]*P-256")
	sign("654321", "Wrong PIN. 2 tries left")
	sign("123456", "Signature verified")

	page.do(chromedp.Click("#read"))
	page.awaitText("dialog", "Tap your card[^]*Simulated Reader[^]*not the kind of card[^]*Prox")
	page.checkAccessible("demo-dialog")
	page.do(chromedp.KeyEvent(kb.Enter)) // the tap has the focus
	page.awaitText("#tag", `UID\s+((?:\w\w ){3}\w\w)\s+Block 0\s+\1( \w\w){12}$`)
	page.awaitText("#prox-readers", "^(?![^]*Card present)")
	page.awaitText("#result", "Signature verified")
	page.checkAccessible("demo")

	page.do(chromedp.EmulateViewport(360, 740), chromedp.Click("#read"))
	page.awaitText("dialog", "Tap your card")
	page.checkAccessible("demo-dialog-narrow")
	page.do(chromedp.KeyEvent(kb.Escape))
	page.awaitText("#tag", "Cancelled")
	assert.Equal(t, `["read",true]`, page.eval(`return [document.activeElement.id, document.documentElement.scrollWidth <= innerWidth]`))
	page.checkAccessible("demo-narrow")
	page.do(chromedp.EmulateViewport(1180, 900))

	assert.Equal(t, "TypeError", page.open(newSite(t).URL).eval(`return outcome(fetch(given[0] + "cards/piv", { method: "DELETE" }))`, url))
	page.visit(url).do(chromedp.WaitEnabled("#move"), chromedp.Click("#move"))
	page.awaitText("#no-certificate", "Insert the card")
	page.do(chromedp.SetValue("#key", "signature"), chromedp.Click("#move"))
	page.awaitText("#certificate", "Test card: signature[^]*RSA-2048")
	sign("123456", "Signature verified[^]*256 bytes")
	trace := page.eval(`return document.querySelector("#trace").textContent`)
	assert.Contains(t, trace, "00 20 00 80 08 ••")
	assert.NotContains(t, trace, "31 32 33 34 35 36")
}
