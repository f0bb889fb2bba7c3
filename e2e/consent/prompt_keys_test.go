//go:build e2e && linux

package consent

import (
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// recordAnswers makes a prompt collect its answers in `answers` instead of sending them, so that one
// prompt can be used for many attempts. It returns once the buttons can be pressed.
func recordAnswers(b *rig.Tab) {
	b.Eval(`
		answers = [];
		fetch = (_, { body }) => new Promise(() => answers.push(body.get("answer")));
		await until(() => !document.querySelector(".primary").disabled);`)
}

func TestNoKeysThatWereMeantForTheSiteAnswerItsPrompt(t *testing.T) {
	for name, launch := range map[string]func(*rig.Account) *rig.Tab{
		"chromium": func(a *rig.Account) *rig.Tab { return rig.StartChromium(a.T) }, "firefox": privateFirefox,
	} {
		t.Run(name, func(t *testing.T) {
			a := rig.NewAccount(t)
			site := rig.DialWire(t, a.Serve("--sim=generic").URL, "https://a.example")
			site.Post("establishContext", nil)
			prompt := a.NextPrompt(launch(a))
			address := prompt.Eval(`return location.href`)
			recordAnswers(prompt)

			// The pauses are the pace of the user's typing.
			for _, key := range []string{kb.Enter, " ", kb.Enter, kb.Tab, kb.Enter, kb.Enter} {
				if key == kb.Tab {
					assert.Equal(t, "BODY", prompt.Eval(`return document.activeElement.tagName`), "the focus stays where it was")
				}
				require.NoError(t, prompt.TypeKeys(key))
				prompt.Eval(`await new Promise((next) => setTimeout(next, 1000))`)
			}
			for _, button := range []string{"once", "always", "block"} {
				// The codes run from 100 to 999, so none of these is one.
				for _, keys := range []string{"\r\r\r", "   ", " \r", "\r1234\r", "\r012\r", "name\rpassword\r"} {
					prompt.Eval(`document.querySelector("[value=" + given[0] + "]").focus()`, button)
					require.NoError(t, prompt.TypeKeys(keys))
				}
			}
			assert.Equal(t, "[]", prompt.Eval(`return answers`))

			if name == "chromium" {
				prompt.Eval(`document.querySelector(".primary").focus()`)
				for repeat := range 20 {
					_, err := chromedp.Call(prompt.CDP(), input.DispatchKeyEvent, input.DispatchKeyEventParams{
						Type: "keyDown", Key: "Enter", Code: "Enter", Text: "\r", WindowsVirtualKeyCode: 13, AutoRepeat: new(repeat > 0),
					})
					require.NoError(t, err)
				}
				assert.Equal(t, "[]", prompt.Eval(`return answers`), "a held key")
			}

			// Typed text can reach "Not now", which decides nothing beyond this request.
			for tabs := 1; tabs <= 4; tabs++ {
				recordAnswers(prompt.Visit(address))
				require.NoError(t, prompt.TypeKeys("name"+strings.Repeat(kb.Tab, tabs)+"two words\r\r"))
				assert.Equal(t, map[bool]string{true: `["refuse"]`, false: "[]"}[tabs == 3], prompt.Eval(`return answers`), "after %d tabs", tabs)
			}

			prompt.Visit(address).AwaitText(".primary:enabled", "Allow")
			require.NoError(t, prompt.TypeKeys(kb.Tab+kb.Tab+" "))
			prompt.AwaitText("label:has(+ :focus)", "Always allow")
			_ = prompt.TypeKeys(prompt.Eval(shownCode) + kb.Enter) // the tab may close first
			assert.NotEmpty(t, site.Receive().Context)
			assert.Contains(t, a.Cardbridge("permissions"), "always")
		})
	}
}

func TestAPromptWithoutItsScriptAlsoWantsTheCode(t *testing.T) {
	a := rig.NewAccount(t)
	site := rig.DialWire(t, a.Serve("--sim=generic").URL, "https://a.example")
	site.Post("establishContext", nil)
	prompt := rig.StartChromium(t)
	_, err := chromedp.Call(prompt.CDP(), emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true})
	require.NoError(t, err)
	prompt.Visit(a.Opened.Await(`(\S+)\n`))

	// These keys must not answer. If they did, the prompt would be gone before "always" is chosen below.
	require.NoError(t, prompt.TypeKeys("\r\t\r\t\r"))
	require.Equal(t, "code", prompt.Eval(`return document.activeElement.id`))
	require.NoError(t, prompt.TypeKeys(prompt.Eval(shownCode)+"\t\t\r"))
	assert.NotEmpty(t, site.Receive().Context)
	assert.Contains(t, a.Cardbridge("permissions"), "always")
}
