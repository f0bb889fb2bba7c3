//go:build e2e && linux

// Package webeid tests pages that were written for Web eID, with the npm entry and with the
// extension.
package webeid

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"math/big"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

const (
	pin   = "123456"
	nonce = "dGhlIHNlcnZlciBtYWtlcyAzMiByYW5kb20gYnl0ZXM="

	withLibrary = "&script=/testdata/page.js"
	importEntry = `await import("/npm/web-eid.js");`
)

var hashes = map[string]crypto.Hash{"256": crypto.SHA256, "384": crypto.SHA384, "512": crypto.SHA512}

type algorithm struct{ CryptoAlgorithm, HashFunction, PaddingScheme string }

// answer is a success or a failure, as the library gets it.
type answer struct {
	Library, Extension, NativeApp                 string
	UnverifiedCertificate, Certificate, Signature []byte
	Algorithm, Format, AppVersion                 string
	SupportedSignatureAlgorithms                  []algorithm
	SignatureAlgorithm                            algorithm
	Error                                         struct {
		Code, Message, Reason string
		RequiresUpdate        struct{ Extension, NativeApp bool }
	}
}

func newSite(t *testing.T) *rig.Site {
	site := rig.NewSite(t)
	site.Routes.Handle("GET /testdata/", http.FileServer(http.Dir("e2e/webeid")))
	return site
}

func start(page *rig.Tab, name string, members rig.Members) {
	page.BringToFront()
	page.Eval(`pending = ask(...given)`, name, members)
}

func result(page *rig.Tab) (a answer) {
	require.NoError(page.T, json.Unmarshal([]byte(page.Eval(`return pending`)), &a))
	return a
}

func ask(page *rig.Tab, name string, members rig.Members) answer {
	start(page, name, members)
	return result(page)
}

// confirm makes a request, and accepts its prompt.
func confirm(a *rig.Account, page *rig.Tab, name string, members rig.Members) answer {
	start(page, name, members)
	prompt := a.NextPrompt(page)
	if name != "get-signing-certificate" {
		prompt.Eval(`await until(() => document.activeElement.id === "pin" && !document.querySelector("[value=confirm]").disabled)`)
		require.NoError(a.T, prompt.TypeKeys(pin))
	} else {
		prompt.Eval(`await until(() => document.querySelector("[value=confirm]"))`)
	}
	prompt.Answer("confirm")
	return result(page)
}

func sum(hash crypto.Hash, data []byte) []byte {
	h := hash.New()
	h.Write(data)
	return h.Sum(nil)
}

func checkSignature(t *testing.T, der []byte, hash crypto.Hash, isPSS bool, digest, signature []byte) {
	certificate, err := x509.ParseCertificate(der)
	require.NoError(t, err)
	switch key := certificate.PublicKey.(type) {
	case *ecdsa.PublicKey:
		half := len(signature) / 2
		assert.True(t, ecdsa.Verify(key, digest, new(big.Int).SetBytes(signature[:half]), new(big.Int).SetBytes(signature[half:])))
	case *rsa.PublicKey:
		if isPSS {
			assert.NoError(t, rsa.VerifyPSS(key, hash, digest, signature, nil))
		} else {
			assert.NoError(t, rsa.VerifyPKCS1v15(key, hash, digest, signature))
		}
	default:
		assert.Fail(t, "the key is neither EC nor RSA")
	}
}

func authenticate(t *testing.T, a *rig.Account, page *rig.Tab, origin string) {
	token := confirm(a, page, "authenticate", rig.Members{"challengeNonce": nonce})
	require.Zero(t, token.Error)
	assert.Equal(t, "web-eid:1.0", token.Format)
	hash := hashes[token.Algorithm[2:]]
	signed := append(sum(hash, []byte(origin)), sum(hash, []byte(nonce))...)
	checkSignature(t, token.UnverifiedCertificate, hash, token.Algorithm[0] == 'P', sum(hash, signed), token.Signature)
}

// signDocument signs the SHA-256 hash of a text, and checks the signature.
func signDocument(t *testing.T, a *rig.Account, page *rig.Tab, certificate []byte) algorithm {
	digest := sum(crypto.SHA256, []byte("I agree."))
	signed := confirm(a, page, "sign", rig.Members{"certificate": certificate, "hash": digest, "hashFunction": "SHA-256"})
	require.Zero(t, signed.Error)
	checkSignature(t, certificate, crypto.SHA256, signed.SignatureAlgorithm.PaddingScheme == "PSS", digest, signed.Signature)
	return signed.SignatureAlgorithm
}
