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

// The released extension has its own content script in each frame, and knows nothing of the operation.
func TestAFrameSignsInThroughTheReleasedExtension(t *testing.T) {
	a, site := rig.NewAccount(t), rig.NewSite(t)
	a.Serve("--sim=generic:piv")
	page := startWithReleasedExtension(a, "chromium").Visit(site.PlainPage())
	page.Eval(`
		const frame = Object.assign(document.createElement("iframe"), { src: "/" });
		await new Promise((onload) => document.body.append(Object.assign(frame, { onload })));
		const { signIn } = await frame.contentWindow.eval('import("/npm/identity.js")');
		pending = signIn({ challenge: "c".repeat(44) });`)
	confirm(t, a.Opened.Await(`(\S+)\n`), "123456")
	assert.Equal(t, "web-eid:1.0", page.Eval(`return (await pending).format`))
}
