//go:build e2e && linux

package documents

import (
	"crypto/elliptic"
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
)

const invoice = `<invoice xmlns="urn:example:invoice" xmlns:unused="urn:example:unused"><to>Åsa &amp; Co</to><sum>10</sum></invoice>`

// serveScript bundles a module that imports from the checkout's packages.
func serveScript(t *testing.T, site *rig.Site, path, source string) {
	bundler := rig.Command(nil, "node_modules/.bin/esbuild", "--bundle", "--format=esm")
	bundler.Stdin = strings.NewReader(source)
	script := rig.Succeed(t, bundler)
	site.Routes.HandleFunc("GET "+path, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/javascript; charset=utf-8")
		_, _ = w.Write([]byte(script))
	})
}

func checkCMS(t *testing.T, cms []byte, root string) {
	verify := func(content string) string {
		_, verdict, _ := rig.Run(t, rig.Command(nil, "openssl", "cms", "-verify", "-binary", "-inform", "DER", "-purpose", "any", "-CAfile", root,
			"-in", writeFile(t, "cms", cms), "-content", writeFile(t, "content", []byte(content))))
		return verdict
	}
	assert.Contains(t, verify(invoice), "Verification successful")
	assert.Contains(t, verify(invoice+" "), "Verification failure")
}

func checkXML(t *testing.T, signed, root string) {
	verify := func(xml string) string {
		_, verdict, _ := rig.Run(t, rig.Command(nil, "xmlsec1", "--verify", "--trusted-pem", root, "--enabled-key-data", "x509",
			"--id-attr:Id", "SignedProperties", writeFile(t, "signed.xml", []byte(xml))))
		return verdict
	}
	// xadesjs gives each certificate an element of its own, and xmlsec1 complains until it has read the issuer's.
	assert.Regexp(t, `(?m)^OK\nSignedInfo References \(ok/all\): 2/2`, verify(signed))
	assert.Contains(t, verify(strings.Replace(signed, ">10<", ">11<", 1)), "FAIL")
}

func TestPKIjsAndXadesjsSignWithACard(t *testing.T) {
	a, site, page := rig.NewAccount(t), rig.NewSite(t), rig.StartChromium(t)
	serveScript(t, site, "/libraries.js", rig.ReadText(t, "e2e/documents/testdata/libraries.js"))
	for _, c := range []struct {
		signer
		algorithm, hash, facts string
	}{
		{servePIV(t, a), "RS256", "SHA-256", "[false,0]"},
		{serveAllPurposeKey(t, a, tokens.ECKey(t, elliptic.P384())), "ES384", "SHA-384", "[true,1]"},
	} {
		page.Visit(site.PlainPage()).Eval(`
			await import("/libraries.js");
			configure({ host: given[0] });
			asked = getSigningCertificate();`, c.URL)
		giveCertificate(a, page, c.name)
		require.Equal(t, c.facts, page.Eval(`card = await asked; return [card.dataOnly, card.chain.length];`))

		// A task that fails, and one that signs nothing, do not hold the others up.
		page.Eval(`
			const [algorithm, hash, text] = given;
			asked = signTogether({ certificate: card.certificate, algorithm, tasks: [
				{ description: "As XML", run: (key) => signXml(text, card, key, hash) },
				{ description: "Broken", run: () => { throw new Error("no such document"); } },
				{ description: "As CMS", run: (key) => signCms(text, card, key, hash) },
				{ description: "Skipped", run: async () => new Uint8Array() },
			] });`, c.algorithm, c.hash, invoice)
		givePIN(a, page, `As XML\s+As CMS`)
		var results []struct {
			Bytes   []byte
			Message string
		}
		require.NoError(t, json.Unmarshal([]byte(page.Eval(`
			return (await asked).map(({ value, reason }) => ({ bytes: value?.toBase64(), message: reason?.message }));`)), &results))
		require.Len(t, results, 4)
		require.Equal(t, []string{"", "no such document", "", ""}, []string{results[0].Message, results[1].Message, results[2].Message, results[3].Message})
		checkXML(t, string(results[0].Bytes), c.root)
		checkCMS(t, results[2].Bytes, c.root)

		if c.algorithm == "RS256" {
			page.Eval(`asked = signCms(given[0], card, cardKey({ ...card, algorithm: "PS384", description: "With PSS" }), "SHA-384");`, invoice)
			givePIN(a, page, "With PSS")
			var cms []byte
			require.NoError(t, json.Unmarshal([]byte(page.Eval(`return JSON.stringify((await asked).toBase64())`)), &cms))
			checkCMS(t, cms, c.root)
		}
	}

	t.Log("a key refuses what it cannot sign before any prompt, and other keys work as before")
	assert.JSONEq(t, `["InvalidAccessError","InvalidAccessError","InvalidAccessError","TypeError","TypeError",true,[]]`, page.Eval(`
		const { subtle } = cardCrypto;
		const data = new Uint8Array(8);
		const attempt = async (algorithm, asked, what = data) => subtle.sign(asked, cardKey({ ...card, algorithm }), what);
		const own = await subtle.generateKey({ name: "HMAC", hash: "SHA-256" }, false, ["sign", "verify"]);
		return [
			await outcome(attempt("ES384", { name: "ECDSA", hash: "SHA-256" })),
			await outcome(attempt("PS256", { name: "RSA-PSS", saltLength: 20 })),
			await outcome(attempt("RS256", "RSA-PSS")),
			await outcome(attempt("HS256", "HMAC")),
			await outcome(attempt("RS256", "RSASSA-PKCS1-v1_5", "text")),
			await subtle.verify("HMAC", own, await subtle.sign("HMAC", own, data), data),
			await signTogether({ ...card, algorithm: "ES384", tasks: [] }),
		];`))
}
