//go:build e2e && linux

package console

import (
	"testing"

	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

// paste replaces a field's text as a paste does, with its line ends and with no key press.
func paste(b *rig.Tab, selector, text string) {
	b.T.Helper()
	b.Eval(`
		const field = document.querySelector(given[0]);
		field.focus();
		field.select();
		document.execCommand("insertText", false, given[1]);`, selector, text)
}

func TestConsoleTakesPastes(t *testing.T) {
	page, _ := rig.NewAccount(t).Console(rig.StartChromium(t), "--sim", "generic:piv-issued", "--sim", "prox-du:mifare-1k")
	page.AwaitText("#card", "Simulated Reader")
	sent := func() string { return page.Eval(`return document.querySelectorAll("#history > li").length`) }

	paste(page, "#command", "00 A4 04 00 05 A0 00 00 03 08 00\n00 20 00 80\n")
	page.Press(kb.Enter)
	page.AwaitText("#history", "^00 20 00 80[^]*63 C3[^]*00 A4 04 00[^]*90 00")
	assert.Equal(t, "2", sent(), "two lines are two commands")

	paste(page, "#command", "00 20 00 80 08 31 31 31\n31 31 31 FF FF")
	page.Press(kb.Enter)
	page.AwaitText("#Workbench .problem", "line 1: .* one APDU that was wrapped[^]*Nothing was sent")
	assert.Equal(t, "2", sent())

	paste(page, "#command", "A>> T=1 (4+0005) 00CB3FFF 05 5C035FC105 00\nA<< (0000+2) (11ms) 6A82")
	page.Press(kb.Enter)
	page.AwaitText("#history .certificate", `Subject\s+.*CN=.+\s+Issuer\s+.*CN=.+\s+Valid from\s+\d{4}-.*\s+Valid until\s+\d{4}-.* UTC\s*$`)
	assert.Equal(t, "3", sent())
	checkWideAndNarrow(page, "console-certificate")

	page.ShowPanel("ATR")
	paste(page, "#pasted-atr", "3B 0G")
	page.AwaitText("#ATR", "^(?![^]*Historical)[^]*Choose Explain")
	activate(page, "#explain")
	page.AwaitText("#ATR", "^(?![^]*Historical)[^]*column")
	paste(page, "#pasted-atr", "---    ATR:\n        3b 02 14 50                                        ;..P\n")
	page.AwaitText("#ATR .problem", "^$")
	activate(page, "#explain")
	page.AwaitText("#ATR", "Pasted: 3B 02 14 50[^]*Historical bytes")

	page.ShowPanel("Workbench")
	page.Eval(`document.querySelector("#command").value = "#".repeat(9 << 20); document.querySelector("#Workbench form").requestSubmit();
		document.querySelector("#command").value = "";`)
	page.AwaitText("#Workbench .problem", "over 8 MiB")
	sendAPDU(page, "00200080", "63 C3")
}
