//go:build e2e && linux

package consent

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

func TestOnePromptCoversTagsAndEachLockIsConfirmed(t *testing.T) {
	const (
		write = `pending = outcome(new NDEFReader().write("hello"));`
		lock  = `pending = outcome(new NDEFReader().makeReadOnly());`
	)
	for _, route := range []string{"websocket", "extension"} {
		t.Run(route, func(t *testing.T) {
			r := &consentRig{Account: rig.NewAccount(t), site: rig.NewSite(t)}
			r.host = r.Serve("--sim=generic:ntag213")
			if route == "extension" {
				r.browser = r.Chromium()
				r.page = r.browser.Open(r.site.PlainPage())
			} else {
				r.browser = rig.StartChromium(t)
				r.page = r.browser.Open(r.site.Page(r.host.URL))
				r.page.Eval(`await import("/npm/nfc.js")`)
			}
			// A served prompt is a tab that hides the page, to which the user then returns.
			ask := func(script, heading, buttons, answer string) string {
				r.page.BringToFront()
				r.page.Eval(script)
				prompt := r.NextPrompt(r.browser)
				prompt.AwaitText("h1", heading)
				prompt.AwaitText("#origin", "^"+r.site.URL+"$")
				prompt.AwaitText(".primary:enabled", ".")
				assert.Equal(t, buttons, prompt.Eval(`return [...document.querySelectorAll("button")].map(({ value }) => value).join(" ")`))
				if answer != "refuse" {
					prompt.CheckAccessible("prompt-nfc-" + answer)
				}
				prompt.Answer(answer)
				r.page.BringToFront()
				return r.page.Eval(pendingOutcome)
			}
			require.Equal(t, "resolved", ask(write, "read and write NFC tags", "refuse once always block", "always"))
			assert.Regexp(t, "nfc +always", r.Cardbridge("permissions"))

			assert.Equal(t, "NotAllowedError", ask(lock, "read-only", "refuse confirm block", "refuse"))
			assert.Equal(t, "resolved", r.ask(write))
			assert.Equal(t, "resolved", ask(lock, "read-only", "refuse confirm block", "confirm"))
			assert.NotEqual(t, "resolved", r.ask(write))
			assert.Regexp(t, "(?s)always-nfc.*tag-written.*refused.*tag-locked", r.Cardbridge("permissions", "log"))
		})
	}
}

func TestThisTimeForTagsHoldsOverALink(t *testing.T) {
	const write = `pending = outcome(new NDEFReader().write("hello"));`
	a, site, other := rig.NewAccount(t), rig.NewSite(t), rig.NewSite(t)
	a.Serve("--sim=generic:ntag213")
	browser := a.Chromium()
	allowOnce := func(site *rig.Site) *rig.Tab {
		page := browser.Open(site.PlainPage())
		page.BringToFront()
		page.Eval(write)
		a.NextPrompt(page).Answer("once")
		require.Equal(t, "resolved", page.Eval(pendingOutcome))
		awaitNoPrompt(t, page)
		return page
	}
	otherPage, page := allowOnce(other), allowOnce(site)

	// The user reads the next page for longer than the daemon waits for a site to come back.
	page.Visit(site.PlainPage() + "&second")
	leaveUntilForgotten(t, a, otherPage, other)
	require.Contains(t, a.Cardbridge("permissions"), site.URL)
	page.BringToFront()
	page.Eval(write)
	assert.Equal(t, "resolved", page.Eval(pendingOutcome))
}
