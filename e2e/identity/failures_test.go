//go:build e2e && linux

package identity

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
)

// keepReceived notes every message that the page's scripts decode, on either route.
const keepReceived = `
	received = "";
	const { parse } = JSON;
	JSON.parse = (text, ...rest) => {
		received += text;
		return parse(text, ...rest);
	};`

func writePolicy(t *testing.T, policy string) {
	require.NoError(t, os.MkdirAll(rig.PolicyFolder, 0o755))
	t.Cleanup(func() { assert.NoError(t, os.RemoveAll(rig.PolicyFolder)) })
	require.NoError(t, os.WriteFile(filepath.Join(rig.PolicyFolder, "policy.json"), []byte(policy), 0o644))
}

func awaitNoPrompt(browser *rig.Tab) {
	require.Eventually(browser.T, func() bool { return len(browser.PromptWindows()) == 0 }, rig.Patience, rig.PollInterval)
}

func TestASiteWithOnlyIdentityLearnsWhatFailedAndNothingElse(t *testing.T) {
	a, site := rig.NewAccount(t), rig.NewSite(t)
	writePolicy(t, `{"raw":{"off":true},"identity":{"block":["https://banned.example"]},"readerRules":[{"kinds":["nfc"],"never":["Door *"]}],"pkcs11":["`+tokens.SoftHSMModule+`"]}`)
	a.Environment = append(a.Environment, tokens.NewSoftHSM(t).Environment...)
	server := a.Serve("--backend=vpcd")
	a.Cardbridge("permissions", "grant", site.URL, "--kind", "identity")
	page := a.Chromium().Open(site.PlainPage())
	rig.OpenPopup(page).AwaitText("#grants", `Asking you to sign in or sign\s+Always allowed`)
	console, _ := a.Console(page)
	console.ShowPanel("Permissions")
	console.AwaitText("#grants", `Sign-ins and signatures that you confirm\s+Always allowed`)
	console.AwaitText("#policy", `No site may send commands[^]*banned.example may not ask you to sign in[^]*not use these readers for nfc access: Door[^]*libsofthsm2`)
	console.ShowPanel("Trace")
	console.Eval(`document.querySelector("#toggle-trace").click()`)
	console.AwaitText("#Trace", "Tracing")

	card := newPIV(t)
	var pull func()
	for _, address := range []string{site.Page(server.URL), site.PlainPage()} {
		page.Visit(address).Eval(keepReceived)
		assert.Equal(t, "NotAllowedError", page.Eval(rig.EstablishOutcome))
		c := startSignIn(a, page)
		c.prompt.AwaitText("#status", "Insert your card")
		pull = rig.InsertOverVPCD(t, card)
		c.prompt.AwaitText("#tries", "Tries left: 3")
		enterPIN(c.prompt, "000000")
		c.prompt.AwaitText(".entry", "The PIN was wrong[^]*Tries left: 2")
		enterPIN(c.prompt, pivPIN)
		checkToken(t, c.success().Token, site.URL)
		assert.Equal(t, "NotAllowedError", page.Eval(rig.EstablishOutcome))

		c = startSignIn(a, page)
		typePIN(c.prompt, "123")
		pull()
		c.prompt.AwaitText("#status", "The card was taken out")
		assert.Empty(t, c.prompt.Eval(`return pin.value`))
		c.prompt.Answer("refuse")
		assert.Equal(t, "card-removed", c.result().Reason)

		received := page.Eval(`return received`)
		assert.Contains(t, received, "unverifiedCertificate")
		assert.NotContains(t, received, "Virtual PCD")
		checkNoPIN(t, "what the site received", received, pivPIN)
	}
	awaitNoPrompt(page)

	pull = rig.InsertOverVPCD(t, card)
	defer pull()
	c := startSignIn(a, page)
	awaitArmed(c.prompt)
	c.prompt.Answer("refuse")
	assert.Equal(t, "refused", c.result().Reason)
	awaitNoPrompt(page)

	c = startSignIn(a, page)
	page.Eval(`withdrawal.abort()`)
	assert.Equal(t, "AbortError", c.result().Reason)
	awaitNoPrompt(page)

	c = startSignIn(a, page)
	for _, step := range [][2]string{{"12", "too short[^]*Tries left: 3"}, {"000000", "Tries left: 2"}, {"000000", "your last try"}} {
		enterPIN(c.prompt, step[0])
		c.prompt.AwaitText(".entry", step[1])
	}
	enterPIN(c.prompt, "000000")
	assert.Equal(t, "pin-blocked", c.result().Reason)
	c.prompt.AwaitText("#failure", "The card is locked")
	c.prompt.CheckAccessible("pin-blocked")

	c = startSignIn(a, page)
	c.prompt.AwaitText("#status", "The card is locked")
	c.prompt.Answer("block")
	assert.Equal(t, "blocked", c.result().Reason)

	console.BringToFront()
	console.AwaitText("#traced", "00 20 00 80 •")
	checkNoPIN(t, "the trace", console.Eval(`return document.querySelector("#traced").textContent`), pivPIN)
	checkNoPIN(t, "the log", server.Text(), pivPIN)
	checkNoPINInFiles(t, a, pivPIN)
}
