//go:build e2e && linux

package identity

import (
	"maps"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/host/prompt"
)

type list = []rig.Members

var (
	original = certificate("o", "Alice Andersen", rig.Members{"token": "YubiKey", "serial": "1111", "reader": "Yubico YubiKey 00 00"})
	backup   = certificate("k", "Alice Andersen", rig.Members{"token": "YubiKey", "serial": "2222", "reader": "Yubico YubiKey 01 00"})
	locked   = rig.Members{"id": "t", "token": "My Number card", "pin": rig.Members{"name": "Signature PIN", "triesLeft": 5}}
	withPad  = certificate("p", "Alice Andersen", rig.Members{"pin": rig.Members{"name": "PIN2", "triesLeft": 3, "pad": true, "mayType": true}})
	twoPINs  = certificate("s", "Alice Andersen", rig.Members{"pin": rig.Members{"name": "PIN1", "triesLeft": 3, "second": "Signature PIN"}})
)

// replace shows a view that has nothing left of the last one.
func (p *stagedPrompt) replace(members rig.Members) {
	p.view = rig.Members{"kind": "identity", "op": "signIn", "origin": p.view["origin"], "state": "choose", "certificates": list{}, "attempts": 0}
	p.show(maps.Clone(members))
}

func TestThePromptSaysWhyAndWhatToDo(t *testing.T) {
	const offered, waiting = "Cancel, Sign in, Block this site", "Cancel, Look again, Block this site"
	var (
		builtIn = rig.Members{"reason": "unknown-card", "reader": "Windows Hello for Business 1"}
		weak    = rig.Members{"reason": "weak-key", "subject": "<b>Alice</b>", "token": "PIV card", "reader": "ACS ACR39U 00 00"}
		signing = rig.Members{"reason": "not-for-sign-in", "subject": "Alice Andersen", "token": "PIV card", "reader": "ACS ACR39U 00 00"}
		broken  = rig.Members{"reason": "wrong-processor", "module": "/usr/lib/libissuer-pkcs11.so"}
		inUse   = rig.Members{"reason": "in-use", "reader": "ACS ACR39U 00 00"}
	)
	states := []struct {
		name                  string
		view                  rig.Members
		says, folded, buttons string
	}{
		{"ordinary", rig.Members{"certificates": list{alice}}, `^PIN\s+Tries left: 3$`, "", offered},
		{
			"no-card", rig.Members{"state": "waiting", "noCard": true, "problem": "module-missing", "leftOut": list{builtIn, broken}},
			`^Insert your card, or plug in your token.\s+The software for your card was made for another[^]*libissuer-pkcs11.so$`, "Windows Hello", waiting,
		},
		{
			"unusable", rig.Members{"state": "waiting", "problem": "no-certificate", "leftOut": list{weak, signing, broken}},
			`^The certificate is too weak.*\s+<b>Alice</b> · PIV card\s+This certificate is for signing documents.*\s+Alice Andersen · PIV card$`, "libissuer", waiting,
		},
		{
			"unknown", rig.Members{"state": "waiting", "problem": "unknown-card", "leftOut": list{{"reason": "unknown-card", "reader": "ACS ACR39U 00 00"}, {"reason": "toString"}}},
			`^cardbridge does not know this card.*modules add PATH[^]*Update the cardbridge extension`, "", waiting,
		},
		{
			"busy", rig.Members{"state": "searching", "leftOut": list{{"reason": "busy", "holder": "https://bank.example", "reader": "ACS ACR39U 00 00"}}},
			`^In use by .https://bank.example.\. This goes on by itself`, "", offered,
		},
		{
			"in-use", rig.Members{"state": "consent", "more": true, "leftOut": list{inUse}},
			`^In use by another program. Reading the card now may sign you out`, "", "Cancel, Read the card anyway, Block this site",
		},
		{
			"more", rig.Members{"certificates": list{alice}, "more": true, "leftOut": list{weak, signing, inUse}},
			`^In use by another program[^]*00 00\s+PIN`, "too weak", "Cancel, Sign in, Show more certificates, Block this site",
		},
		{
			"locked", rig.Members{"state": "waiting", "problem": "no-certificate", "locked": list{locked}},
			`^Signature PIN\s+Tries left: 5$`, "", "Cancel, Read certificates, Look again, Block this site",
		},
		{"alike", rig.Members{"certificates": list{original, backup}}, `^Choose a certificate.$`, "", offered},
		{"pad", rig.Members{"certificates": list{withPad}}, `on the reader. The card asks for .PIN2`, "", "Type the PIN here instead, " + offered},
		{"second", rig.Members{"certificates": list{twoPINs}, "notice": "second-pin"}, `also needs .Signature PIN[^]*PIN1\s+Signature PIN`, "", offered},
		{"wrong-second", rig.Members{"certificates": list{twoPINs}, "notice": "wrong-second-pin"}, `^.Signature PIN. was wrong`, "", offered},
		{"fewer-tries", rig.Members{"certificates": list{twoPINs}, "notice": "fewer-tries"}, `your PIN was not sent`, "", offered},
		{"card-busy", rig.Members{"certificates": list{twoPINs}, "notice": "card-busy"}, `^Another program was using the card`, "", offered},
	}
	p := stage(t, rig.StartChromium(t, chromedp.WindowSize(492, 860)), nil)
	for _, state := range states {
		p.replace(state.view)
		p.AwaitText(".entry", state.says)
		assert.Equal(t, state.buttons, p.buttons(), state.name)
		folded := p.Eval(`return document.querySelector("#left-out:not([open], [hidden])")?.textContent ?? ""`)
		assert.Contains(t, folded, state.folded, state.name)
		assert.Equal(t, state.folded == "", folded == "", state.name)
		p.CheckAccessible("pin-" + state.name + "-en")
	}

	// Longer words and another direction must fit the narrow window too.
	var address string
	p.Tab, address = p.OpenAgain()
	for _, language := range []string{"de", "fi", "ar"} {
		_, err := chromedp.Call(p.CDP(), emulation.SetUserAgentOverride, emulation.SetUserAgentOverrideParams{UserAgent: "test", AcceptLanguage: language})
		require.NoError(t, err)
		for _, state := range states[:11] {
			p.replace(state.view)
			assert.Equal(t, "true", p.Visit(address).Eval(`
				document.querySelector("#left-out").open = true;
				return document.documentElement.scrollWidth <= innerWidth;`), state.name)
			p.CheckAccessible("pin-" + state.name + "-" + language)
		}
	}
}

func TestTheChoiceNeverMovesByItself(t *testing.T) {
	const radios = `return [...document.querySelectorAll("[type=radio]")].map(({ checked }) => checked)`
	p := stage(t, rig.StartChromium(t), rig.Members{"certificates": list{original, backup}})
	p.AwaitText("#certificates", `1111[^]*YubiKey 00 00[^]*2222[^]*YubiKey 01 00`)
	typePIN(p.Tab, "123")
	p.show(rig.Members{"certificates": list{backup}})
	p.AwaitText("#status", "Choose a certificate")
	p.AwaitText("#certificates", `2222[^]*YubiKey 01 00`)
	p.Press("456", kb.Enter)
	assert.Equal(t, "[false]", p.Eval(radios))
	assert.Empty(t, p.typed())

	// The first card comes back, with the id of a new stay.
	p.show(rig.Members{"certificates": list{backup, alice}})
	p.AwaitText("#tries", "3")
	assert.Equal(t, "[false,true]", p.Eval(radios))
	p.Do(chromedp.Click("[value=k]"))
	awaitArmed(p.Tab)
	p.Press(pivPIN, kb.Enter)
	p.expect(confirmation("k", pivPIN, 0))
}

func TestThePromptSendsThePINsThatTheCardWants(t *testing.T) {
	p := stage(t, rig.StartChromium(t), rig.Members{"certificates": list{twoPINs}})
	enterPIN(p.Tab, pivPIN)
	assert.Equal(t, "second-pin", focused(p.Tab))
	p.Press("87654321", kb.Enter)
	p.expect(prompt.Answer{Answer: "confirm", Certificate: "s", PIN: pivPIN, SecondPIN: "87654321"})

	p.replace(rig.Members{"certificates": list{withPad}, "attempts": 1})
	p.AwaitText("#pad-switch:enabled", "Type the PIN here")
	p.Do(chromedp.Click("#pad-switch"))
	enterPIN(p.Tab, pivPIN)
	p.expect(confirmation("p", pivPIN, 1))
	p.show(rig.Members{"attempts": 2})
	typePIN(p.Tab, "123")
	p.Do(chromedp.Click("#pad-switch"))
	p.Answer("confirm")
	p.expect(confirmation("p", "", 2))

	p.replace(rig.Members{"state": "waiting", "locked": list{locked}, "attempts": 3})
	p.AwaitText("#certificates", "My Number card\\s+This card may show more")
	enterPIN(p.Tab, pivPIN)
	p.expect(confirmation("t", pivPIN, 3))
}
