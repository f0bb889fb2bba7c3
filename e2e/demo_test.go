//go:build e2e && linux

package e2e

import (
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
)

func TestDemo(t *testing.T) {
	browser, opened := browserStandIn(t)
	url := start(t, command([]string{browser}, binary, "demo")).await(`http://\S+`)
	assert.Equal(t, url, opened.await(`(\S+)\n`))

	page := startChromium(t)
	page.do(chromedp.EmulateViewport(1180, 800))
	page.visit(url)
	sign := func(pin, want string) {
		page.do(chromedp.WaitEnabled("#sign"), chromedp.SendKeys("#pin", pin), chromedp.Click("#sign"))
		page.awaitText("#result", want)
	}
	page.awaitText("#readers", "Simulated Reader[^]*Card present")
	page.awaitText("#certificate", "Test card: authentication[^]*Self-signed[^]*P-256")
	sign("654321", "Wrong PIN. 2 tries left")
	sign("123456", "Signature verified")
	page.checkAccessible("demo")

	assert.Equal(t, "TypeError", page.open(newSite(t).URL).eval(`return outcome(fetch(given[0] + "card", { method: "DELETE" }))`, url))
	page.visit(url).do(chromedp.WaitEnabled("#move"), chromedp.Click("#move"))
	page.awaitText("#no-certificate", "Insert the card")
	page.do(chromedp.SetValue("#key", "signature"), chromedp.Click("#move"))
	page.awaitText("#certificate", "Test card: signature[^]*RSA-2048")
	sign("123456", "Signature verified[^]*256 bytes")
	trace := page.eval(`return document.querySelector("#trace").textContent`)
	assert.Contains(t, trace, "00 20 00 80 08 ••")
	assert.NotContains(t, trace, "31 32 33 34 35 36")
}
