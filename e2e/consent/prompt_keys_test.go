//go:build e2e && linux

package consent

import (
	"strings"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// tabsToAllow passes the site's name and "Not now", on a prompt with one contact reader.
const tabsToAllow = kb.Tab + kb.Tab + kb.Tab

// recordAnswers makes a served prompt collect its answers in `answers` instead of sending them, so that
// it can be used for many attempts.
func recordAnswers(b *rig.Tab) {
	b.Eval(`answers = []; fetch = (_, { body }) => new Promise(() => answers.push(body.get("answer")));`)
}

func awaitButtons(prompt *rig.Tab) { prompt.AwaitText(".primary:enabled", "Allow") }

// awaitFocusAndButtons is for a served prompt. Its buttons are disabled again when the focus comes.
func awaitFocusAndButtons(prompt *rig.Tab) {
	prompt.BringToFront()
	prompt.Eval(`await until(() => document.hasFocus())`)
	awaitButtons(prompt)
}

func TestNoKeysThatWereMeantForTheSiteAnswerItsPrompt(t *testing.T) {
	a := rig.NewAccount(t)
	site := rig.DialWire(t, a.Serve("--sim=generic:piv").URL, "https://a.example")
	site.Post("establishContext", nil)
	first := a.NextPrompt(rig.StartChromium(t))
	// News of the card would move the buttons, and so disable them again amid the keys.
	first.AwaitText("dl", "A card is in the reader")
	prompt, address := first.OpenAgain()
	reload := func() {
		recordAnswers(prompt.Visit(address))
		awaitFocusAndButtons(prompt)
	}
	typeKeys := func(keys string) { require.NoError(t, prompt.TypeKeys(keys)) }

	// Such keys can reach "Not now", which decides nothing beyond this request.
	for _, keys := range []string{
		strings.Repeat("\t\r", 12), strings.Repeat("\t ", 12), strings.Repeat("\r\t", 12), "name" + tabsToAllow + "two words\r\r",
	} {
		reload()
		typeKeys(keys)
		assert.Equal(t, "[]", prompt.Eval(`return answers.filter((answer) => answer !== "refuse")`), "%q", keys)
	}
	for _, button := range []string{"once", "always", "block"} {
		// The codes run from 100 to 999, so none of these is one.
		for _, keys := range []string{"\r\r\r", "   ", " \r", "\r1234\r", "\r012\r", "name\rpassword\r"} {
			prompt.Eval(`document.querySelector("[value=" + given[0] + "]").focus()`, button)
			typeKeys(keys)
		}
	}
	assert.Equal(t, "[]", prompt.Eval(`return answers`), "after a stray key")

	reload()
	prompt.Eval(`document.querySelector(".primary").focus()`)
	for range 20 {
		_, err := chromedp.Call(prompt.CDP(), input.DispatchKeyEvent, input.DispatchKeyEventParams{
			Type: "keyDown", Key: "Enter", Code: "Enter", Text: "\r", WindowsVirtualKeyCode: 13, AutoRepeat: new(true),
		})
		require.NoError(t, err)
	}
	assert.Equal(t, "[]", prompt.Eval(`return answers`), "a key that is held since before the prompt")

	// Both events are in one script, so that the key is early however slow the machine is.
	reload()
	prompt.Eval(`dispatchEvent(new Event("focus")); dispatchEvent(new KeyboardEvent("keydown", { key: "Tab" }));`)
	awaitButtons(prompt)
	typeKeys(tabsToAllow + kb.Enter)
	assert.Equal(t, "[]", prompt.Eval(`return answers`), "after a key that came while the buttons were disabled")
	prompt.AwaitText("label:has(+ :focus)", `^To confirm “.Allow this time.”, type \d{3} and press Enter`)
	prompt.CheckAccessible("prompt-code")
	typeKeys(kb.Escape)
	assert.Equal(t, "[]", prompt.Eval(`return answers`), "the first Escape withdraws only the answer")
	typeKeys(kb.Escape)
	assert.Equal(t, `["refuse"]`, prompt.Eval(`return answers`))

	awaitFocusAndButtons(prompt.Visit(address))
	_ = prompt.TypeKeys(tabsToAllow + kb.Tab + " ") // the tab may close first
	assert.NotEmpty(t, site.Receive().Context)
	assert.Contains(t, a.Cardbridge("permissions"), "always")
}

// checkWindowGuards needs a page of a site that has not been let in, and one contact reader with a card.
func checkWindowGuards(t *testing.T, a *rig.Account, page *rig.Tab) {
	page.Eval(startConnecting)
	prompt := a.NextPrompt(page)
	prompt.AwaitText("dl", "A card is in the reader")
	awaitButtons(prompt)
	prompt.StopClock()
	assert.Equal(t, "true", prompt.Eval(`
		dispatchEvent(new Event("focus"));
		return document.querySelector(".primary").disabled;`), "the second half of a double click finds the button disabled")
	for range 2 {
		require.True(t, prompt.Elapse(1000)) // the pace of the user's typing
		require.NoError(t, prompt.TypeKeys(kb.Enter))
	}
	assert.Equal(t, "BODY", prompt.Eval(`return document.activeElement.tagName`), "the focus stays where it was")
	prompt.Elapse(1000)
	require.NoError(t, prompt.TypeKeys(tabsToAllow+kb.Enter+kb.Enter))
	prompt.AwaitText("label:has(+ :focus)", "Allow this time")
	assert.Equal(t, "No grants.\n", a.Cardbridge("permissions"))
	_ = prompt.TypeKeys(prompt.Eval(shownCode) + kb.Enter) // the window may close first
	assert.Equal(t, "resolved", page.Eval(pendingOutcome))
}
