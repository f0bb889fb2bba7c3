//go:build e2e && linux

package released

import (
	"encoding/json"
	"net/http"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// confirm answers a served prompt as its page would, once that offers a certificate.
func confirm(t *testing.T, address, pin string) {
	views, err := http.Get(address + "/wait")
	require.NoError(t, err)
	t.Cleanup(func() { _ = views.Body.Close() }) // closing it sooner would count as closing the prompt
	var message struct {
		View struct{ Certificates []struct{ ID string } }
	}
	for lines := json.NewDecoder(views.Body); len(message.View.Certificates) == 0; {
		require.NoError(t, lines.Decode(&message))
	}
	answered, err := http.PostForm(address, url.Values{"answer": {"confirm"}, "certificate": {message.View.Certificates[0].ID}, "pin": {pin}})
	require.NoError(t, err)
	require.NoError(t, answered.Body.Close())
}

// The extension of 76c93d5 has its own content script in each frame, and knows nothing of the operation.
func TestAFrameSignsInThroughTheReleasedExtension(t *testing.T) {
	a, site := rig.NewAccount(t), rig.NewSite(t)
	a.Serve("--sim=generic:piv")
	page := startWithReleasedExtension(a, "e2e/released/testdata/76c93d5", "chromium").Visit(site.PlainPage())
	page.Eval(`
		const frame = Object.assign(document.createElement("iframe"), { src: "/" });
		await new Promise((onload) => document.body.append(Object.assign(frame, { onload })));
		const { signIn } = await frame.contentWindow.eval('import("/npm/identity.js")');
		pending = signIn({ challenge: "c".repeat(44) });`)
	confirm(t, a.Opened.Await(`(\S+)\n`), "123456")
	assert.Equal(t, "web-eid:1.0", page.Eval(`return (await pending).format`))
}

// The prompt is the released extension's own, so it must understand today's views.
func TestTheReleasedEntriesSignInSignAndReadATagThroughTheReleasedExtension(t *testing.T) {
	const files = "e2e/released/testdata/480824a"
	a, site := rig.NewAccount(t), siteWithPackage(t, files)
	a.Serve("--sim=generic:piv", "--sim=generic:ntag213", "--allow", site.URL)
	page := startWithReleasedExtension(a, files, "chromium").Visit(site.PlainPage())
	confirmWith := func(pin string) {
		prompt := a.NextPrompt(page)
		prompt.AwaitText("#certificates", "Test card")
		if pin != "" {
			prompt.Eval(`await until(() => !document.querySelector("[value=confirm]").disabled); document.querySelector("#pin").focus()`)
			require.NoError(t, prompt.TypeKeys(pin))
		}
		prompt.Answer("confirm")
	}
	page.Eval(`identity = await import("/released/identity.js"); pending = identity.signIn({ challenge: "c".repeat(44) });`)
	confirmWith("123456")
	assert.Equal(t, "web-eid:1.0", page.Eval(`return (await pending).format`))

	page.BringToFront()
	page.Eval(`pending = identity.getSigningCertificate();`)
	confirmWith("")
	page.BringToFront()
	page.Eval(`pending = identity.sign({ certificate: (await pending).certificate, algorithm: "RS256", digest: new Uint8Array(32) });`)
	confirmWith("123456")
	assert.Equal(t, "256", page.Eval(`return (await pending).byteLength`))

	page.BringToFront()
	assert.Regexp(t, `^04(:[0-9a-f]{2}){6}$`, page.Eval(`
		await import("/released/nfc.js");
		const reader = new NDEFReader();
		const read = new Promise((done) => { reader.onreading = done; });
		await reader.scan();
		return (await read).serialNumber;`))
}
