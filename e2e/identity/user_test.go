//go:build e2e && linux

package identity

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/sim"
)

const (
	pivPIN    = "123456"
	challenge = "dGhlIHNlcnZlciBtYWtlcyAzMiByYW5kb20gYnl0ZXM="
	document  = "I owe you 10 euros"

	// startCall leaves one of the package's functions running. Bytes cross in base64.
	startCall = `
		const [name, options] = given;
		const identity = await import("/npm/identity.js");
		if (name === "sign") {
			options.certificate = Uint8Array.fromBase64(options.certificate);
			options.digest = await crypto.subtle.digest("SHA-" + options.algorithm.slice(2), new TextEncoder().encode(options.description));
		}
		const text = (bytes) => new Uint8Array(bytes).toBase64();
		withdrawal = new AbortController();
		pending = identity[name]({ ...options, signal: withdrawal.signal }).then(
			(value) => name === "signIn" ? { token: value } : name === "sign" ? { signature: text(value) } : { ...value, certificate: text(value.certificate) },
			(error) => ({ reason: error.reason ?? error.name, message: error.message }));`
)

// result is how a page's call has ended.
type result struct {
	Token                  json.RawMessage
	Certificate, Signature []byte
	Algorithms             []string
	Reason, Message        string
}

// call is a page's pending call, and the prompt that it has opened.
type call struct{ page, prompt *rig.Tab }

func start(a *rig.Account, page *rig.Tab, name string, options rig.Members) call {
	page.BringToFront()
	page.Eval(startCall, name, options)
	return call{page, a.NextPrompt(page)}
}

func startSignIn(a *rig.Account, page *rig.Tab) call {
	return start(a, page, "signIn", rig.Members{"challenge": challenge})
}

func startSigning(a *rig.Account, page *rig.Tab, certificate []byte, algorithm string) call {
	return start(a, page, "sign", rig.Members{"certificate": certificate, "algorithm": algorithm, "description": document})
}

func (c call) result() (r result) {
	c.page.T.Helper()
	text := c.page.Eval(`return Promise.race([pending, new Promise((late) => setTimeout(late, given[0], ""))])`, (rig.Patience / 3).Milliseconds())
	if text == "" {
		require.FailNow(c.page.T, "the call has not ended", "the prompt says: %s", c.prompt.Eval(`return document.body.innerText`))
	}
	require.NoError(c.page.T, json.Unmarshal([]byte(text), &r))
	return r
}

func (c call) success() result {
	r := c.result()
	require.Empty(c.page.T, r.Reason, r.Message)
	return r
}

// agreeToRead lets the prompt read a card that another program is connected to, if it asks.
func agreeToRead(prompt *rig.Tab) {
	asks := prompt.Eval(`
		const asks = () => document.querySelector("#reasons").innerText.includes("may sign you out");
		await until(() => asks() || /CAC user|Test card/.test(certificates.innerText));
		return asks();`)
	if asks == "true" {
		prompt.Answer("once")
	}
}

// choose waits for the certificate whose text holds name, and picks it if there are several.
func choose(prompt *rig.Tab, name string) {
	prompt.AwaitText("#certificates", name)
	prompt.Eval(`[...document.querySelectorAll(".choice")].find((choice) => choice.textContent.includes(given[0]))?.click()`, name)
}

func awaitArmed(prompt *rig.Tab) {
	prompt.Eval(`await until(() => !document.querySelector("[value=confirm]").disabled)`)
}

func focused(prompt *rig.Tab) string { return prompt.Eval(`return document.activeElement.id`) }

// typePIN reaches the field with the Tab key, unless it has the focus already.
func typePIN(prompt *rig.Tab, pin string) {
	awaitArmed(prompt)
	// A Tab that leaves the page would start the prompt's delay again.
	prompt.Eval(`if (document.activeElement.id !== "pin") document.querySelector("dl").focus()`)
	for tabs := 0; focused(prompt) != "pin"; tabs++ {
		require.Less(prompt.T, tabs, 10, "the keyboard cannot reach the PIN field")
		require.NoError(prompt.T, prompt.TypeKeys("\t"))
	}
	require.NoError(prompt.T, prompt.TypeKeys(pin))
	awaitArmed(prompt)
}

func pressEnter(prompt *rig.Tab) {
	_ = prompt.TypeKeys("\r") // the window may close before the browser has acknowledged the key
}

func enterPIN(prompt *rig.Tab, pin string) {
	typePIN(prompt, pin)
	pressEnter(prompt)
}

func newPIV(t *testing.T) sim.Card {
	card, err := sim.NewIssuedPIV()
	require.NoError(t, err)
	return card
}
