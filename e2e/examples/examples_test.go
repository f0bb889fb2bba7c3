//go:build e2e && linux

package examples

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

	"cardbridge/e2e/rig"
)

func serveExample(t *testing.T, name string) (origin string) {
	server := rig.Start(t, rig.Command(nil, "node", "examples/serve.js", name, "0"))
	t.Cleanup(func() { server.Signal(syscall.SIGTERM) })
	return server.Await(`(http://\S+)\n`)
}

// openExample starts the host too, on its usual port.
func openExample(t *testing.T, name string, arguments ...string) *rig.Tab {
	origin := serveExample(t, name)
	rig.Serve(t, append(arguments, "--listen", rig.UsualAddress, "--allow", origin)...)
	return rig.StartChromium(t).Visit(origin)
}

func TestExampleUID(t *testing.T) {
	page := openExample(t, "uid", "--sim", "prox-du:mifare-1k")
	page.AwaitText("li", "^20226E03$")
}

func TestExamplePIVSign(t *testing.T) {
	page := openExample(t, "piv-sign", "--sim", "generic:piv")
	sign := func(pin, want string) {
		page.Do(chromedp.SendKeys("[name=pin]", pin), chromedp.Click("button"))
		page.AwaitText("output", want)
	}
	sign("000000", "2 tries left")
	sign("123456", "^Signature")
	decode := func(script string) []byte {
		data, err := hex.DecodeString(page.Eval(script))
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
	card := rig.StartVICC(t)
	page.AwaitText("output", "holds a card")
	card.Signal(syscall.SIGKILL)
	page.AwaitText("output", "is empty")
}

func TestExampleIsolatedApp(t *testing.T) {
	a, origin := rig.NewAccount(t), rig.NewAppOrigin()
	a.Serve("--sim", "generic")
	browser := a.ChromiumForApps()
	app := browser.InstallApp(origin, serveExample(t, "isolated-app"))
	app.Eval(`document.querySelector("button").click()`)
	prompt := a.NextPrompt(browser)
	prompt.AwaitText("body", origin)
	prompt.Answer("once")
	app.AwaitText("output", "By extension: cardbridge Simulated Reader")
}
