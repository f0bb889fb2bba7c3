//go:build e2e && linux

package webeid

import (
	"crypto"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
)

func openWithEntry(page *rig.Tab, address string) *rig.Tab {
	page.Visit(address + withLibrary).Eval(importEntry)
	return page
}

// serveKey serves a SoftHSM2 token that holds the credential.
func serveKey(t *testing.T, a *rig.Account, credential tokens.Credential) *rig.Server {
	softHSM := tokens.NewSoftHSM(t)
	key, certificate := credential.Files(t)
	softHSM.AddToken("Token", pin)
	softHSM.Import("Token", pin, 1, key, certificate)
	a.Environment = append(a.Environment, softHSM.Environment...)
	return a.Serve("--backend=vpcd", "--pkcs11", tokens.SoftHSMModule)
}

func TestTheEntrySignsInAndNamesEachFailure(t *testing.T) {
	a, site := rig.NewAccount(t), newSite(t)
	page := openWithEntry(rig.StartChromium(t), site.Page(a.Serve("--sim=generic:piv-issued").URL))

	status := ask(page, "status", nil)
	assert.Equal(t, []string{"2.1.0-beta.2", "2.0.0+cardbridge", "2.0.0+cardbridge"}, []string{status.Library, status.Extension, status.NativeApp})
	tooNew := ask(page, "status", rig.Members{"libraryVersion": "3.0.0"}).Error
	assert.Equal(t, "ERR_WEBEID_VERSION_MISMATCH", tooNew.Code)
	assert.True(t, tooNew.RequiresUpdate.Extension)
	assert.Equal(t, "ERR_WEBEID_VERSION_INVALID", ask(page, "status", rig.Members{"libraryVersion": nil}).Error.Code)

	authenticate(t, a, page, site.URL)
	certificate := confirm(a, page, "get-signing-certificate", nil).Certificate

	assert.Regexp(t, "NATIVE_INVALID_ARGUMENT .*44 characters", ask(page, "authenticate", rig.Members{"challengeNonce": "short"}).Error)
	for want, members := range map[string]rig.Members{
		"must be SHA-256":    {"certificate": certificate, "hash": make([]byte, 32), "hashFunction": "SHA3-256"},
		"48 bytes":           {"certificate": certificate, "hash": make([]byte, 32), "hashFunction": "SHA-384"},
		"hash must .*base64": {"certificate": certificate, "hash": "?", "hashFunction": "SHA-256"},
		"not DER":            {"certificate": certificate[:100], "hash": make([]byte, 32), "hashFunction": "SHA-256"},
	} {
		assert.Regexp(t, "NATIVE_INVALID_ARGUMENT .*"+want, ask(page, "sign", members).Error)
	}

	start(page, "authenticate", rig.Members{"challengeNonce": nonce})
	a.NextPrompt(page).Answer("refuse")
	assert.Equal(t, "ERR_WEBEID_USER_CANCELLED", result(page).Error.Code)
	hurried := rig.Members{"challengeNonce": nonce, "options": rig.Members{"userInteractionTimeout": 1}}
	assert.Equal(t, "ERR_WEBEID_USER_TIMEOUT", ask(page, "authenticate", hurried).Error.Code)
	a.Cardbridge("permissions", "block", site.URL)
	blocked := ask(page, "authenticate", rig.Members{"challengeNonce": nonce}).Error
	assert.Equal(t, "ERR_WEBEID_NATIVE_FATAL blocked", blocked.Code+" "+blocked.Reason)
}

func TestAFrameCannotAskInThePagesName(t *testing.T) {
	a, site := rig.NewAccount(t), newSite(t)
	page := openWithEntry(rig.StartChromium(t), site.Page(a.Serve("--sim=generic:piv-issued").URL))
	page.Eval(`
		const frame = Object.assign(document.createElement("iframe"), { sandbox: "allow-scripts" });
		frame.srcdoc = '<script>parent.postMessage({ action: "web-eid:sign" }, "*")</script>';
		await new Promise((received) => { addEventListener("message", received); document.body.append(frame); });`)
	ask(page, "status", nil)
	assert.Equal(t, `["web-eid:status-ack","web-eid:status-success"]`, page.Eval(`return heard`))
}

func TestWithoutARouteTheErrorNamesWhatToInstall(t *testing.T) {
	site := newSite(t)
	page := openWithEntry(rig.StartChromium(t), site.PlainPage())
	assert.Equal(t, "ERR_WEBEID_NATIVE_UNAVAILABLE", ask(page, "status", nil).Error.Code)
	openWithEntry(page, site.StrictPage())
	for _, name := range []string{"status", "get-signing-certificate"} {
		assert.Regexp(t, "ERR_WEBEID_EXTENSION_UNAVAILABLE .*Install the cardbridge extension.* websocket-blocked", ask(page, name, nil).Error)
	}
}

func TestEachKindOfKeySignsASHA256HashOnALaterPage(t *testing.T) {
	rsaKey, err := rsa.GenerateKey(rand.Reader, 2048)
	require.NoError(t, err)
	for want, key := range map[algorithm]crypto.Signer{
		{"ECC", "SHA-256", "NONE"}:    tokens.ECKey(t, elliptic.P384()),
		{"RSA", "SHA-256", "PKCS1.5"}: rsaKey,
	} {
		t.Run(want.CryptoAlgorithm, func(t *testing.T) {
			a, site, page := rig.NewAccount(t), newSite(t), rig.StartChromium(t)
			address := site.Page(serveKey(t, a, tokens.SelfSigned(t, "Signer", key, tokens.ForSigning)).URL)
			given := confirm(a, openWithEntry(page, address), "get-signing-certificate", nil)
			assert.Len(t, given.SupportedSignatureAlgorithms, 3)
			assert.Contains(t, given.SupportedSignatureAlgorithms, want)
			assert.Equal(t, want, signDocument(t, a, openWithEntry(page, address), given.Certificate))
		})
	}
}

func TestAKeyThatSignsOnlyDataIsAClearError(t *testing.T) {
	a, site := rig.NewAccount(t), newSite(t)
	credential := tokens.SelfSigned(t, "All-purpose", tokens.ECKey(t, elliptic.P256()), tokens.ForSignIn)
	template := *credential.Certificate
	template.KeyUsage |= tokens.ForSigning
	der, err := x509.CreateCertificate(rand.Reader, &template, &template, credential.Key.Public(), credential.Key)
	require.NoError(t, err)
	credential.Certificate, err = x509.ParseCertificate(der)
	require.NoError(t, err)
	page := openWithEntry(rig.StartChromium(t), site.Page(serveKey(t, a, credential).URL))

	assert.Regexp(t, "ERR_WEBEID_NATIVE_FATAL .*can also sign in", confirm(a, page, "get-signing-certificate", nil).Error)
	assert.Contains(t, page.Eval(`return heard`), "web-eid:warning")
	refused := ask(page, "sign", rig.Members{"certificate": der, "hash": make([]byte, 32), "hashFunction": "SHA-256"})
	assert.Regexp(t, "ERR_WEBEID_NATIVE_INVALID_ARGUMENT .*can also sign in", refused.Error)
}
