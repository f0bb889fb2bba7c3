//go:build e2e && linux

package identity

import (
	"context"
	"crypto/elliptic"
	"encoding/hex"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
)

const softPIN = "soft-7391-pin"

// token is a card or a token with one key for signing in and one for signing.
type token struct {
	name, pin string
	// signing is nil until a page has asked for the certificate.
	signing   []byte
	algorithm string
}

// desktop is two browsers in one account, with the running program and two sites.
type desktop struct {
	t         *testing.T
	account   *rig.Account
	site, raw *rig.Site
	pages     [2]*rig.Tab
	server    *rig.Server
}

// Each browser uses each token on each backend. The route changes from one backend to the next, so
// that each browser also uses each token on each route.
func TestPagesSignInAndSignWithEveryToken(t *testing.T) {
	a := rig.NewAccount(t)
	softSigning := tokens.SelfSigned(t, "Soft signer", tokens.ECKey(t, elliptic.P384()), tokens.ForSigning)
	cacSigning := tokens.SelfSigned(t, "CAC signer", tokens.RSA2048Key(t), tokens.ForSigning)
	softHSM := tokens.NewSoftHSM(t)
	softHSM.AddToken("SoftHSM", softPIN, tokens.SelfSigned(t, "Soft user", tokens.ECKey(t, elliptic.P256()), tokens.ForSignIn), softSigning)
	a.Environment = append(a.Environment, softHSM.Environment...)
	cacCard := tokens.NewCAC(t, tokens.SelfSigned(t, "CAC user", tokens.RSA2048Key(t), tokens.ForSignIn), cacSigning)
	checkCACSaysIfUnlocked(t, cacCard)
	pivCard := newPIV(t)
	piv := &token{"Test card", pivPIN, nil, "PS256"}
	soft := &token{"Soft user", softPIN, softSigning.Certificate.Raw, "ES384"}
	cac := &token{"CAC user", tokens.CACPIN, cacSigning.Certificate.Raw, "RS256"}
	r := &desktop{t: t, account: a, site: rig.NewSite(t), raw: rig.NewSite(t)}
	r.pages = [2]*rig.Tab{a.ChromiumWithin(context.Background()).Open("about:blank"), a.Firefox()}

	for round, backend := range [][]string{{"--backend=vpcd", rig.AtUsualPath}, {"--backend=system"}} {
		if round == 1 {
			rig.StartPCSCD(t)
		}
		recording := filepath.Join(t.TempDir(), "recording")
		r.server = a.Serve(append(backend, "--pkcs11", tokens.SoftHSMModule, "--allow", r.raw.URL, "--record", recording, "--record-secrets")...)
		visit := func(browser int) (byExtension bool) {
			byExtension = browser == round
			r.pages[browser].Visit(map[bool]string{true: r.site.PlainPage(), false: r.site.Page(r.server.URL)}[byExtension])
			return byExtension
		}
		pull := r.insert(cacCard)
		for browser, page := range r.pages {
			byExtension := visit(browser)
			r.signInAndSign(page, cac, byExtension)
			r.signInAndSign(page, soft, byExtension)
		}
		r.useAllAtOnce(cac)
		pull()
		pull = r.insert(pivCard)
		for browser, page := range r.pages {
			piv.signing = nil
			r.signInAndSign(page, piv, browser == round)
		}
		pull()
		r.server.Signal(syscall.SIGTERM)
		// Each card has a file of its own.
		recorded := rig.ReadText(t, recording) + rig.ReadText(t, recording+"-2")
		assert.Regexp(t, `> 00 20 00 80 \S`, recorded, "the command that carried the PIN is there")
		checkNoPIN(t, "the recording", recorded, pivPIN, softPIN, tokens.CACPIN)
		checkNoPIN(t, "the log", r.server.Text(), pivPIN, softPIN, tokens.CACPIN)
	}
	checkNoPINInFiles(t, a, pivPIN, softPIN, tokens.CACPIN)
}

// checkCACSaysIfUnlocked shows that the question of the raw site in useAllAtOnce has two answers.
func checkCACSaysIfUnlocked(t *testing.T, card testcard.Responder) {
	verify := func(pin string) string {
		command := []byte{0, 0x20, 0, 0}
		if pin != "" {
			command = append(append(command, byte(len(pin))), pin...)
		}
		answer, err := card.Transmit(t.Context(), command)
		require.NoError(t, err)
		return hex.EncodeToString(answer)
	}
	card.Reset()
	require.Equal(t, []string{"6a88", "9000", "9000"}, []string{verify(""), verify(tokens.CACPIN), verify("")})
	card.Reset()
}

// insert returns when the program has seen the card, and pull when it has seen it leave.
func (r *desktop) insert(card testcard.Responder) (pull func()) {
	watcher := rig.DialWire(r.t, r.server.URL, r.raw.URL)
	id := watcher.Call("establishContext", nil).Context
	awaitEndOf := func(state pcsc.State) {
		watcher.Call("getStatusChange", rig.Members{"context": id, "states": []rig.Members{{"reader": rig.VPCDReader, "state": state}}})
	}
	disconnect := rig.InsertOverVPCD(r.t, card)
	awaitEndOf(pcsc.StateEmpty)
	return func() {
		disconnect()
		awaitEndOf(pcsc.StatePresent)
	}
}

func (r *desktop) signInAndSign(page *rig.Tab, with *token, byExtension bool) {
	t := r.t
	t.Logf("%s, in Firefox: %t, by extension: %t", with.name, page.IsFirefox(), byExtension)
	c := startSignIn(r.account, page)
	assert.Equal(t, byExtension, strings.HasSuffix(c.prompt.Eval(`return location.protocol`), "-extension:"))
	c.prompt.AwaitText("#origin", "^"+r.site.URL+"$")
	agreeToRead(c.prompt)
	// The modules report one by one. OpenSC also sees a PIV card, which must not be listed twice.
	c.prompt.AwaitText("#certificates", "Soft user")
	c.prompt.AwaitText("#certificates", "CAC user|Test card")
	assert.Equal(t, "2", c.prompt.Eval(`return document.querySelectorAll("[type=radio]").length`))
	choose(c.prompt, with.name)
	enterPIN(c.prompt, with.pin)
	signedIn := c.success().Token
	assert.Contains(t, checkToken(t, signedIn, r.site.URL), with.name)
	if with.pin == softPIN {
		assert.Equal(t, []string{"accepted", "bad-signature"}, verdicts(t, signedIn, r.site.URL, r.raw.URL))
	}

	if with.signing == nil {
		c = start(r.account, page, "getSigningCertificate", nil)
		choose(c.prompt, with.name)
		c.prompt.Answer("confirm")
		given := c.success()
		require.Contains(t, given.Algorithms, with.algorithm)
		with.signing = given.Certificate
	}
	c = startSigning(r.account, page, with.signing, with.algorithm)
	c.prompt.AwaitText("#description", "^"+document+"$")
	enterPIN(c.prompt, with.pin)
	checkSignature(t, with.signing, with.algorithm, []byte(document), c.success().Signature)
}

// useAllAtOnce has two sites in two browsers use the CAC card through OpenSC at the same moment.
// Meanwhile a native program reads it, and a site with raw access keeps asking whether it is unlocked.
func (r *desktop) useAllAtOnce(cac *token) {
	t := r.t
	rawPage := r.pages[0].Open(r.raw.Page(r.server.URL))
	defer rawPage.Close()
	other := rig.NewSite(t)
	otherPage := r.pages[1].Open(other.Page(r.server.URL))
	defer otherPage.Close()
	signing := startSigning(r.account, r.pages[0], cac.signing, cac.algorithm)
	typePIN(signing.prompt, cac.pin)
	signingIn := startSignIn(r.account, otherPage)
	agreeToRead(signingIn.prompt)
	choose(signingIn.prompt, cac.name)
	typePIN(signingIn.prompt, cac.pin)
	rawPage.Eval(`
		const context = await navigator.smartCard.establishContext();
		const open = async () => (await context.connect(given[0], "shared", { preferredProtocols: ["t0", "t1"] })).connection;
		let connection = await open();
		const answers = new Set();
		asking = true;
		asked = (async () => {
			for (let last = false; !last; ) {
				last = !asking;
				try {
					await send(connection, 0, 0xa4, 4, 0, 7, 0xa0, 0, 0, 0, 0x79, 1, 0);
					answers.add(await send(connection, 0, 0x20, 0, 0));
				} catch (error) {
					if (error.responseCode !== "reset-card" && !/reset/i.test(error.message)) throw error;
					await connection.disconnect();
					connection = await open();
				}
			}
			await connection.disconnect();
			return [...answers].join();
		})();`, rig.VPCDReader)
	native := rig.Start(t, rig.Command(nil, "pkcs11-tool", "--list-objects", "--type", "cert"))
	pressEnter(signing.prompt)
	pressEnter(signingIn.prompt)

	checkSignature(t, cac.signing, cac.algorithm, []byte(document), signing.success().Signature)
	assert.Equal(t, cac.name, checkToken(t, signingIn.success().Token, other.URL))
	native.Await("CAC user")
	rig.Receive(t, native.Exited)
	assert.Equal(t, "6a88", rawPage.Eval(`asking = false; return asked;`), "the card is locked whenever the site asks")
}
