//go:build e2e && linux

package identity

import (
	"crypto/elliptic"
	"testing"

	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
)

func TestThePromptFollowsACardThatIsMissingOrBusy(t *testing.T) {
	a, site, bank := rig.NewAccount(t), rig.NewSite(t), rig.NewSite(t)
	server := a.Serve("--backend=vpcd", "--allow", bank.URL)
	page := rig.StartChromium(t).Visit(site.Page(server.URL))

	// These are no refusals, so the site may still ask afterwards.
	for range 3 {
		c := startSignIn(a, page)
		c.prompt.AwaitText("#status", "^Insert your card")
		_ = c.prompt.TypeKeys(kb.Escape) // the tab may close first
		assert.Equal(t, "refused", c.result().Reason)
	}

	defer rig.InsertOverVPCD(t, newPIV(t))()
	holder := page.Open(bank.Page(server.URL))
	holder.Eval(rig.WaitForCard + `connection = await connect("exclusive");`)
	a.Cardbridge("permissions", "grant", site.URL, "--kind", "identity")
	const joined = "می\u200cخواهم"
	c := startSignIn(a, page)
	c.prompt.AwaitText("#reasons", "In use by ."+bank.URL+".*goes on by itself")
	holder.Eval(`await connection.disconnect()`)
	c.prompt.Eval(`await until(() => document.activeElement.id === "pin")`)
	_ = c.prompt.TypeKeys(pivPIN + kb.Enter)
	checkToken(t, c.success().Token, site.URL)

	c = start(a, page, "getSigningCertificate", nil)
	c.prompt.Answer("confirm")
	given := c.success()
	c = start(a, page, "sign", rig.Members{"certificate": given.Certificate, "algorithm": given.Algorithms[0], "description": joined + "\u202e"})
	c.prompt.AwaitText("#description", "^"+joined+`\\u202e$`)
}

func TestACertificateBehindThePINSignsWithOneEntryOfIt(t *testing.T) {
	a, site, softHSM := rig.NewAccount(t), rig.NewSite(t), tokens.NewSoftHSM(t)
	signing := tokens.SelfSigned(t, "Hidden signer", tokens.ECKey(t, elliptic.P256()), tokens.ForSigning)
	key, certificate := signing.Files(t)
	softHSM.AddToken("Discreet", softPIN)
	softHSM.Import("Discreet", softPIN, 1, key, certificate, "--mark-private")
	a.Environment = append(a.Environment, softHSM.Environment...)
	page := rig.StartChromium(t).Visit(site.Page(a.Serve("--backend=vpcd", "--pkcs11", tokens.SoftHSMModule).URL))

	c := start(a, page, "getSigningCertificate", nil)
	c.prompt.AwaitText("#certificates", `Discreet\s+This card may show more`)
	enterPIN(c.prompt, "wrong-pin")
	c.prompt.AwaitText("#status", "The PIN was wrong")
	enterPIN(c.prompt, softPIN)
	choose(c.prompt, "Hidden signer")
	c.prompt.Answer("confirm")
	given := c.success()
	assert.Equal(t, signing.Certificate.Raw, given.Certificate)
	assert.ElementsMatch(t, []string{"ES256", "ES384", "ES512"}, given.Algorithms)

	c = startSigning(a, page, given.Certificate, "ES256")
	c.prompt.AwaitText("#certificates", "Discreet")
	enterPIN(c.prompt, softPIN)
	checkSignature(t, given.Certificate, "ES256", []byte(document), c.success().Signature)
}
