//go:build e2e && linux

package e2e

import (
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func (b *tab) typeKeys(keys string) error {
	if firefox, isFirefox := b.engine.(firefoxTab); isFirefox {
		_, err := firefox.ask("press", keys)
		return err
	}
	return chromedp.Do(b.cdp(), chromedp.KeyEvent(keys))
}

// recordAnswers has a prompt note its answers in `answers` and not send them, so that
// one prompt serves for many attempts. It returns once the buttons can be pressed.
func (b *tab) recordAnswers() {
	b.eval(`
		answers = [];
		fetch = (_, { body }) => new Promise(() => answers.push(body.get("answer")));
		await until(() => !document.querySelector(".primary").disabled);`)
}

func TestNoKeysThatWereMeantForTheSiteAnswerItsPrompt(t *testing.T) {
	for name, launch := range map[string]func(*account) *tab{
		"chromium": func(a *account) *tab { return startChromium(a.t) }, "firefox": (*account).privateFirefox,
	} {
		t.Run(name, func(t *testing.T) {
			a := newAccount(t)
			site := dialWire(t, a.serve("--sim=generic").url, "https://a.example")
			site.post("establishContext", nil)
			prompt := a.nextPrompt(launch(a))
			address := prompt.eval(`return location.href`)
			prompt.recordAnswers()

			// The pauses are the pace of the user's typing.
			for _, key := range []string{kb.Enter, " ", kb.Enter, kb.Tab, kb.Enter, kb.Enter} {
				if key == kb.Tab {
					assert.Equal(t, "BODY", prompt.eval(`return document.activeElement.tagName`), "the focus stays where it was")
				}
				require.NoError(t, prompt.typeKeys(key))
				prompt.eval(`await new Promise((next) => setTimeout(next, 1000))`)
			}
			for _, button := range []string{"once", "always", "block"} {
				// The codes run from 100 to 999, so none of these is one.
				for _, keys := range []string{"\r\r\r", "   ", " \r", "\r1234\r", "\r012\r", "name\rpassword\r"} {
					prompt.eval(`document.querySelector("[value=" + given[0] + "]").focus()`, button)
					require.NoError(t, prompt.typeKeys(keys))
				}
			}
			assert.Equal(t, "[]", prompt.eval(`return answers`))

			if name == "chromium" {
				prompt.eval(`document.querySelector(".primary").focus()`)
				for repeat := range 20 {
					_, err := chromedp.Call(prompt.cdp(), input.DispatchKeyEvent, input.DispatchKeyEventParams{
						Type: "keyDown", Key: "Enter", Code: "Enter", Text: "\r", WindowsVirtualKeyCode: 13, AutoRepeat: new(repeat > 0),
					})
					require.NoError(t, err)
				}
				assert.Equal(t, "[]", prompt.eval(`return answers`), "a held key")
			}

			// Typed text can reach "Not now", which decides nothing beyond this request.
			for tabs := 1; tabs <= 4; tabs++ {
				prompt.visit(address).recordAnswers()
				require.NoError(t, prompt.typeKeys("name"+strings.Repeat(kb.Tab, tabs)+"two words\r\r"))
				assert.Equal(t, map[bool]string{true: `["refuse"]`, false: "[]"}[tabs == 3], prompt.eval(`return answers`), "after %d tabs", tabs)
			}

			prompt.visit(address).awaitText(".primary:enabled", "Allow")
			require.NoError(t, prompt.typeKeys(kb.Tab+kb.Tab+" "))
			prompt.awaitText("label:has(+ :focus)", "Always allow")
			_ = prompt.typeKeys(prompt.eval(shownCode) + kb.Enter) // the tab may close first
			assert.NotEmpty(t, site.receive().Context)
			assert.Contains(t, a.cardbridge("permissions"), "always")
		})
	}
}

func TestAPromptWithoutItsScriptAlsoWantsTheCode(t *testing.T) {
	a := newAccount(t)
	site := dialWire(t, a.serve("--sim=generic").url, "https://a.example")
	site.post("establishContext", nil)
	prompt := startChromium(t)
	_, err := chromedp.Call(prompt.cdp(), emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true})
	require.NoError(t, err)
	prompt.visit(a.opened.await(`(\S+)\n`))

	// Had these allowed it this time, there would be no prompt left for "always".
	require.NoError(t, prompt.typeKeys("\r\t\r\t\r"))
	require.Equal(t, "code", prompt.eval(`return document.activeElement.id`))
	require.NoError(t, prompt.typeKeys(prompt.eval(shownCode)+"\t\t\r"))
	assert.NotEmpty(t, site.receive().Context)
	assert.Contains(t, a.cardbridge("permissions"), "always")
}
