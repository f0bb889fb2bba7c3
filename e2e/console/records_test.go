//go:build e2e && linux

package console

import (
	"testing"

	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

func TestConsoleShowsATagsRecordsAsText(t *testing.T) {
	page, _ := rig.NewAccount(t).Console(rig.StartChromium(t), "--sim", "generic:ntag213,text=<img src=x>Hello")
	page.AwaitText("#card", "Ultralight")
	page.ShowPanel("NFC")
	activate(page, "#read-tag")
	page.AwaitText("#records", "UID 04[^]*text en[^]*<img src=x>Hello[^]*02 65 6E")
	assert.Equal(t, "0", page.Eval(`return document.querySelectorAll("#records img").length`))
	checkWideAndNarrow(page, "console-nfc")
	activate(page, "[name=Plug]")
	page.AwaitText("#NFC", "^Put an NFC tag")
	page.Press(kb.Enter)
	page.AwaitText("#NFC", `^Read the tag\s*$`)
	activate(page, "[name=Pull]")
	page.AwaitText("#NFC", "^Put an NFC tag")
}
