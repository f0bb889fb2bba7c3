//go:build e2e && linux

package identity

import (
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
	"cardbridge/host/prompt"
)

// stopClock also starts the prompt's delays again, as when the window comes to the front.
func (p *stagedPrompt) stopClock() *stagedPrompt {
	p.Eval(`await until(() => document.activeElement.id === "pin")`)
	p.StopClock()
	p.Eval(`dispatchEvent(new Event("focus"))`)
	return p
}

func TestAPINCanBeTypedAtOnceAndKeysForTheSiteAreNeverSentAsOne(t *testing.T) {
	browser := rig.StartChromium(t)
	run := func(name string, check func(*testing.T, *stagedPrompt)) {
		t.Run(name, func(t *testing.T) {
			p := stage(t, &rig.Tab{T: t, Engine: browser.Engine}, nil)
			check(t, p.stopClock())
			assert.Empty(t, p.answers)
		})
	}
	run("digits, as soon as the buttons work", func(_ *testing.T, p *stagedPrompt) {
		p.Elapse(500)
		p.Press(pivPIN, kb.Enter)
		p.expect(confirmation("a", pivPIN, 0))
	})
	run("letters, after a pause", func(_ *testing.T, p *stagedPrompt) {
		p.Elapse(1000)
		p.Press(softPIN, kb.Enter)
		p.expect(confirmation("a", softPIN, 0))
	})
	run("typing that goes on while the prompt opens", func(t *testing.T, p *stagedPrompt) {
		for _, key := range "4111111111\r" {
			p.Elapse(400)
			p.Press(string(key))
			assert.Empty(t, p.typed())
		}
		// After a pause the user may or may not have looked up.
		p.Elapse(1000)
		p.Press("1111", kb.Enter)
		p.AwaitText("#confirmation", `To confirm .*Sign in`)
		p.Press(kb.Escape)
		// A click shows that the user has seen the field, which drops what was not meant for it.
		p.Do(chromedp.Click("#pin"))
		p.Press(pivPIN, kb.Enter)
		p.expect(confirmation("a", pivPIN, 0))
	})
	run("a password that starts with a digit", func(_ *testing.T, p *stagedPrompt) {
		p.Elapse(500)
		p.Press("1password", kb.Enter)
		p.AwaitText("#confirmation", `To confirm .*Sign in`)
	})
	for name, keys := range map[string]string{"the field": "alice\tpassword\r", "the button": "alice\t\t\t\rpassword\r"} {
		run("a form whose tabs reach "+name, func(_ *testing.T, p *stagedPrompt) {
			p.Eval(`document.querySelector("dl").focus()`)
			p.Elapse(500)
			p.Press(keys)
			p.AwaitText("#confirmation", `To confirm .*Sign in`)
			p.Press("more text\r")
		})
	}
	run("a user who stops, and then tabs into the field", func(t *testing.T, p *stagedPrompt) {
		p.Press("stray")
		p.Elapse(1000)
		assert.Empty(t, focused(p.Tab))
		p.Eval(`document.querySelector("dl").focus()`)
		p.Press(kb.Tab, pivPIN, kb.Enter)
		p.expect(confirmation("a", pivPIN, 0))
	})
	run("Escape", func(_ *testing.T, p *stagedPrompt) {
		p.Elapse(1000)
		p.Press("123", kb.Escape)
		p.expect(prompt.Answer{Answer: "refuse"})
	})
}

// The first digit moves the focus, and each browser decides for itself where that digit then goes.
func TestFirefoxKeepsTheFirstDigitOfAPIN(t *testing.T) {
	p := stage(t, rig.NewAccount(t).Firefox(), nil)
	p.BringToFront()
	p.stopClock().Elapse(500)
	assert.Empty(t, focused(p.Tab))
	assert.NoError(t, p.TypeKeys(pivPIN+kb.Enter))
	p.expect(confirmation("a", pivPIN, 0))
}
