//go:build e2e && linux

package identity

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/testing/testcard"
)

// invoice is long enough for 500 to need several messages.
func invoice(number int) []byte { return fmt.Append(nil, strings.Repeat(".", 1000), number) }

const prepareBatches = `
	identity = await import("/npm/identity.js");
	key = { certificate: Uint8Array.fromBase64(given[0]), algorithm: "RS256" };
	item = (n) => ({ data: new TextEncoder().encode(".".repeat(1000) + n), description: "<b>Invoice</b> " + n });
	items = (count) => Array.from({ length: count }, (_, n) => item(n));
	texts = (all) => all.map((bytes) => new Uint8Array(bytes).toBase64());
	signAll = (items) => identity.signAll({ ...key, items }).then(
		(signatures) => ({ signatures: texts(signatures) }),
		(error) => ({ reason: error.reason ?? error.message, signatures: texts(error.signatures ?? []) }));`

type batchResult struct {
	Reason     string
	Signatures [][]byte
}

func awaitBatch(page *rig.Tab) (r batchResult) {
	require.NoError(page.T, json.Unmarshal([]byte(page.Eval(`return pending`)), &r))
	return r
}

func TestBatches(t *testing.T) {
	a, site := rig.NewAccount(t), rig.NewSite(t)
	a.Serve("--backend=vpcd")
	card := &rig.ObservedCard{Responder: newPIV(t)}
	defer rig.InsertOverVPCD(t, card)()
	page := a.Chromium().Open(site.PlainPage())
	c := start(a, page, "getSigningCertificate", nil)
	choose(c.prompt, "signature")
	c.prompt.Answer("confirm")
	certificate := c.success().Certificate
	page.Eval(prepareBatches, certificate)
	ask := func(script string) *rig.Tab {
		page.BringToFront()
		page.Eval(script)
		prompt := a.NextPrompt(page)
		choose(prompt, "signature")
		return prompt
	}

	// The user stops a batch of the largest size, while the card is at its fourth signature.
	signed, resume := 0, make(chan struct{})
	card.AfterEach(func(e testcard.Exchange) {
		if e.Command[1] == 0x87 && len(e.Response) > 2 {
			if signed++; signed == 4 {
				<-resume
			}
		}
	})
	prompt := ask(`pending = signAll(items(500))`)
	prompt.AwaitText("h1", "500 signatures")
	prompt.AwaitText("#items li:last-child", "^<b>Invoice</b> 499$")
	prompt.CheckAccessible("prompt-batch")
	enterPIN(prompt, pivPIN)
	prompt.AwaitText("#progress", "3 of 500")
	prompt.AwaitText("[value=refuse]", "^Stop$")
	prompt.CheckAccessible("prompt-batch-signing")
	prompt.Answer("refuse")
	close(resume)
	stopped := awaitBatch(page)
	assert.Equal(t, "stopped", stopped.Reason)
	require.GreaterOrEqual(t, len(stopped.Signatures), 3)
	assert.Less(t, len(stopped.Signatures), 500)
	checkSignature(t, certificate, "RS256", invoice(2), stopped.Signatures[2])

	enterPIN(ask(`pending = signAll([...items(29), { data: new Uint8Array(1 << 20), description: "Long" }])`), pivPIN)
	whole := awaitBatch(page)
	require.Len(t, whole.Signatures, 30, whole.Reason)
	checkSignature(t, certificate, "RS256", invoice(28), whole.Signatures[28])
	checkSignature(t, certificate, "RS256", make([]byte, 1<<20), whole.Signatures[29])

	assert.Contains(t, page.Eval(`return signAll(items(501))`), "1 to 500")
	assert.Contains(t, page.Eval(`return signAll([item(0), { digest: new Uint8Array(3) }])`), "items[1]: RS256 signs a SHA-256 digest")

	// Separate calls wait in order, and one that is withdrawn meanwhile gets no prompt.
	prompt = ask(`
		withdrawals = items(30).map(() => new AbortController());
		calls = withdrawals.map(({ signal }, n) => outcome(identity.sign({ ...key, ...item(n), signal })));`)
	page.Eval(`for (const n of withdrawals.keys()) if (n !== 0 && n !== 17 && n !== 29) withdrawals[n].abort()`)
	assert.Equal(t, "AbortError", page.Eval(`return calls[28]`))
	for _, number := range []string{"0", "17", "29"} {
		if number != "0" {
			prompt = ask("")
		}
		prompt.AwaitText("#description", "</b> "+number+"$")
		enterPIN(prompt, pivPIN)
		assert.Equal(t, "resolved", page.Eval(`return calls[`+number+`]`))
	}
}
