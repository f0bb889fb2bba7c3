//go:build e2e && linux

package bench

import (
	"bytes"
	"encoding/json"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/sim"
)

// awaitCertificate returns the id of the prompt's certificate, once it offers one.
func awaitCertificate(b *testing.B, prompt string) string {
	response, err := http.Get(prompt + "/wait")
	require.NoError(b, err)
	b.Cleanup(func() { _ = response.Body.Close() }) // closing it sooner would close the prompt
	for views := json.NewDecoder(response.Body); ; {
		var message struct {
			View struct{ Certificates []struct{ ID string } }
		}
		require.NoError(b, views.Decode(&message))
		if len(message.View.Certificates) > 0 {
			return message.View.Certificates[0].ID
		}
	}
}

// Both sides sign with the PIV card's P-256 key, through pcscd. Ours is timed from the user's
// confirmation until the page has the token.
func BenchmarkSignatureBesidePKCS11Tool(b *testing.B) {
	const origin = "https://site.example"
	rig.StartPCSCD(b)
	card, err := sim.NewPIV()
	require.NoError(b, err)
	defer rig.InsertOverVPCD(b, card)()
	account := rig.NewAccount(b)
	page := rig.DialWire(b, account.Serve("--backend=system", "--allow", origin).URL, origin)
	page.Call("disconnect", rig.Members{"connection": page.Connect(rig.VPCDReader), "disposition": "leave"}) // the card is in
	digest := filepath.Join(b.TempDir(), "digest")
	require.NoError(b, os.WriteFile(digest, bytes.Repeat([]byte{7}, 32), 0o600))

	ours := func() []time.Duration {
		page.Post("signIn", rig.Members{"challenge": strings.Repeat("c", 44)})
		prompt := account.Opened.Await(`(\S+)\n`)
		answer := url.Values{"answer": {"confirm"}, "certificate": {awaitCertificate(b, prompt)}, "pin": {"123456"}}
		time.Sleep(time.Second) // as a person types the PIN, during which OpenSC looks at the card too
		started := time.Now()
		response, err := http.PostForm(prompt, answer)
		require.NoError(b, err)
		require.Empty(b, page.Receive().Error)
		took := time.Since(started)
		require.NoError(b, response.Body.Close())
		return []time.Duration{took}
	}
	theirs := func() []time.Duration {
		started := time.Now()
		rig.Succeed(b, rig.Command(nil, "pkcs11-tool", "--sign", "--id", "01", "--pin", "123456", "--mechanism", "ECDSA", "-i", digest, "-o", digest+".signature"))
		return []time.Duration{time.Since(started)}
	}
	compare("A signature, from the confirmation on", "pkcs11-tool", 15, ours, theirs)
}
