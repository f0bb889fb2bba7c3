//go:build e2e && linux

package consent

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
)

func TestThePromptForAnEmptyDualReaderOffersItsContactlessSlot(t *testing.T) {
	a, site := rig.NewAccount(t), rig.NewSite(t)
	page := rig.StartChromium(t).Visit(site.Page(a.Serve("--sim=prox-du").URL))
	page.Eval(startEstablishing)
	prompt := a.NextPrompt(page)
	prompt.AwaitText(".choices", `00 00\s+Contactless · No card[^]*00 01\s+No card`)
	prompt.AwaitText("#notes", "any contactless card")
	prompt.Answer("always")
	assert.Equal(t, "resolved", page.Eval(pendingOutcome))
	assert.Contains(t, a.Cardbridge("permissions"), "(00000001) 00 00")
}

func TestAPromptAboutACardEndsWhenTheCardIsPulled(t *testing.T) {
	r := newConsentRig(t, "websocket")
	r.site.Act(t, "pull")
	r.site.Act(t, "insert-t0") // The other test card has an ATR of the contactless form.
	r.Cardbridge("permissions", "grant", r.site.URL)
	r.page.Eval(startConnecting)
	r.NextPrompt(r.browser).AwaitText("#reader", "00 00$")
	r.site.Act(t, "pull")
	assert.Equal(t, "removed-card", r.page.Eval(pendingOutcome))
}
