//go:build e2e && linux

package e2e

import (
	"crypto/ecdsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// usualAddress is where the package looks when it is told nothing.
const usualAddress = "127.0.0.1:27816"

func serveExample(t *testing.T, name string) (origin string) {
	server := start(t, command(nil, "node", "../examples/serve.js", name, "0"))
	t.Cleanup(func() { server.signal(syscall.SIGTERM) })
	return server.await(`(http://\S+)\n`)
}

// openExample starts the host too, on its usual port.
func openExample(t *testing.T, name string, arguments ...string) *tab {
	origin := serveExample(t, name)
	serve(t, append(arguments, "--listen", usualAddress, "--allow", origin)...)
	return startChromium(t).visit(origin)
}

func TestExampleUID(t *testing.T) {
	page := openExample(t, "uid", "--sim", "prox-du:mifare-1k")
	page.do(chromedp.Click("button"))
	page.awaitText("output", "^UID 20226e03$")
}

func TestExamplePIVSign(t *testing.T) {
	page := openExample(t, "piv-sign", "--sim", "generic:piv")
	sign := func(pin, want string) {
		page.do(chromedp.SendKeys("[name=pin]", pin), chromedp.Click("button"))
		page.awaitText("output", want)
	}
	sign("000000", "Tries left: 2")
	sign("123456", "^Signature")
	decode := func(script string) []byte {
		data, err := hex.DecodeString(page.eval(script))
		require.NoError(t, err)
		return data
	}
	object := decode(`
		const card = await connect();
		let answer = await send(card, ...Uint8Array.fromHex("00cb3fff055c035fc10500"));
		while (!answer.endsWith("9000")) answer = answer.slice(0, -4) + await send(card, 0, 0xc0, 0, 0, 0);
		return answer;`)
	certificate, err := x509.ParseCertificate(object[8 : len(object)-7])
	require.NoError(t, err)
	digest := sha256.Sum256([]byte("Hello"))
	assert.True(t, ecdsa.VerifyASN1(certificate.PublicKey.(*ecdsa.PublicKey), digest[:], decode(`return document.querySelector("output").value.split(" ")[1]`)))
}

func TestExampleWorker(t *testing.T) {
	page := openExample(t, "worker", "--backend=vpcd")
	page.awaitText("output", "is empty")
	startVICC(t)
	page.awaitText("output", "holds a card")
}

func TestExampleIsolatedApp(t *testing.T) {
	a, origin := newAccount(t), newAppOrigin()
	a.serve("--sim", "generic")
	browser := a.chromiumForApps(origin)
	app := browser.installApp(origin, serveExample(t, "isolated-app"))
	app.eval(`document.querySelector("button").click()`)
	prompt := a.nextPrompt(browser)
	prompt.awaitText("body", origin)
	prompt.answer("once")
	app.awaitText("output", "By extension: cardbridge Simulated Reader")
}
