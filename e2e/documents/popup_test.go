//go:build e2e && linux

package documents

import (
	"crypto/x509"
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// fromGuide returns the guide's block of code that starts with these words.
func fromGuide(t *testing.T, start string) string {
	block := regexp.MustCompile("(?s)```js\n(" + regexp.QuoteMeta(start) + ".*?)```").FindStringSubmatch(rig.ReadText(t, "docs/identity.md"))
	require.NotNil(t, block, start)
	return block[1]
}

func TestTheGuidesWidgetSignsThroughAPopup(t *testing.T) {
	a, shop, widget := rig.NewAccount(t), rig.NewSite(t), rig.NewSite(t)
	a.Serve("--sim", "generic:piv-issued", "--listen", rig.UsualAddress)
	serveScript(t, widget, "/frame.js", fromGuide(t, "// In the frame")+`
		function onSigned({ certificate, algorithm, signature }) {
			const text = (bytes) => new Uint8Array(bytes).toBase64();
			parent.postMessage({ certificate: text(certificate), algorithm, signature: text(signature) }, "*");
		}
		const identity = await import("cardbridge/identity");
		parent.postMessage(await identity.getSigningCertificate().catch(({ reason }) => reason), "*");`)
	serveScript(t, widget, "/sign.js", fromGuide(t, "import { getSigningCertificate, sign }")+fromGuide(t, "// In sign.html"))
	widget.Routes.HandleFunc("GET /{page}", func(w http.ResponseWriter, r *http.Request) {
		script := map[string]string{"frame.html": "frame.js", "sign.html": "sign.js"}[r.PathValue("page")]
		fmt.Fprintf(w, `<!doctype html><button style="position: fixed; inset: 0; width: 100%%">Sign</button><script type="module" src="%s"></script>`, script)
	})

	// Chromium blocks a popup that no click has opened, unless the driver's default flag says otherwise.
	page := rig.StartChromium(t, chromedp.Flag("disable-popup-blocking", false)).Visit(shop.PlainPage())
	assert.Equal(t, "not-allowed-here", page.Eval(`
		const told = () => new Promise((tell) => { onmessage = ({ data }) => tell(data); });
		document.body.append(Object.assign(document.createElement("iframe"), { src: given[0] }));
		const refusal = await told();
		signed = told();
		return refusal;`, widget.URL+"/frame.html"))
	page.Do(chromedp.Click("iframe"))
	giveCertificate(a, page, "Test card")
	givePIN(a, page, regexp.QuoteMeta(widget.URL)+`[^]*The rental contract`)

	var signed struct {
		Certificate, Signature []byte
		Algorithm              string
	}
	require.NoError(t, json.Unmarshal([]byte(page.Eval(`return signed`)), &signed))
	certificate, err := x509.ParseCertificate(signed.Certificate)
	require.NoError(t, err)
	algorithm := map[string]x509.SignatureAlgorithm{"PS256": x509.SHA256WithRSAPSS, "RS256": x509.SHA256WithRSA}[signed.Algorithm]
	assert.NoError(t, certificate.CheckSignature(algorithm, []byte("I agree."), signed.Signature))
}
