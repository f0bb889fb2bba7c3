//go:build e2e && linux

package isolation

import (
	"crypto/x509"
	"encoding/asn1"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/card/pivsim"
	"cardbridge/internal/provider"
	"cardbridge/internal/testing/testpiv"
	"cardbridge/sim"
)

// These tests hold what each kind of access is given to the same limits on both backends.

func TestASigningKeyThatCanLogOnSignsNoDigest(t *testing.T) {
	smartCardLogon := asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 311, 20, 2, 2}
	card := testpiv.New(t, pivsim.Options{Edit: func(slot byte, c *x509.Certificate) {
		if slot == 0x9C {
			c.KeyUsage, c.UnknownExtKeyUsage = x509.KeyUsageDigitalSignature, []asn1.ObjectIdentifier{smartCardLogon}
		}
	}})
	rig.OnBothBackends(t, func(t *testing.T, flag string) {
		r := newPIVRig(t, card, flag)
		r.grantIdentity()
		page := rig.DialWire(t, r.host.URL, signInSite)
		page.Post("getSigningCertificate", nil)
		r.NextWirePrompt().Confirm("")
		given := page.Receive()
		require.Empty(t, given.Error)

		digest := provider.Algorithm("RS256").SignInDigest("https://bank.example", challenge)
		page.Post("sign", rig.Members{"certificate": given.Data, "algorithm": "RS256", "data": digest})
		prompt := r.NextWirePrompt()
		for prompt.View.Problem == "" && len(prompt.View.Certificates) == 0 {
			prompt.Next()
		}
		assert.Empty(t, prompt.View.Certificates)
		prompt.Answer("refuse")
		assert.Contains(t, page.Receive().Error.Message, "[cardbridge:no-certificate]")
	})
}

func TestASiblingCannotLockOutASiteWithANarrowGrant(t *testing.T) {
	rig.OnBothBackends(t, func(t *testing.T, flag string) {
		a := rig.NewAccount(t)
		host := a.Serve(flag)
		for _, kind := range []string{"identity", "nfc"} {
			a.Cardbridge("permissions", "grant", "https://"+kind+".a.example", "--kind", kind)
		}
		for range 64 {
			rig.DialWire(t, host.URL, "https://sibling.a.example")
		}
		conn, _, err := websocket.Dial(rig.Bounded(t), host.URL+"/ws", &websocket.DialOptions{HTTPHeader: map[string][]string{"Origin": {"https://other.a.example"}}})
		require.NoError(t, err)
		defer func() { _ = conn.CloseNow() }()
		var refusal rig.WireReply
		require.NoError(t, wsjson.Read(rig.Bounded(t), conn, &refusal))
		require.Equal(t, "SCARD_E_SERVER_TOO_BUSY", refusal.Error.Code, "the sibling has used up the strangers' share")

		rig.DialWire(t, host.URL, "https://identity.a.example")
		rig.DialWire(t, host.URL, "https://nfc.a.example").Call("nfcScan", nil)
	})
}

func TestAYubiKeyOnAnACR122UIsSentNothing(t *testing.T) {
	atr, _ := hex.DecodeString("3B8D80018073C021C057597562694B65FF7F")
	rig.OnBothBackends(t, func(t *testing.T, flag string) {
		r := newPIVRig(t, sim.FuncCard{ATR: atr}, flag)
		r.Cardbridge("permissions", "grant", firstSite, "--kind", "nfc")
		page := rig.DialWire(t, r.host.URL, firstSite)
		readings := page.Call("nfcNext", rig.Members{"scan": page.Call("nfcScan", nil).Scan}).Readings
		require.Len(t, readings, 1)
		assert.Contains(t, readings[0].Error, "[cardbridge:tag-unsupported]")
		assert.Empty(t, readings[0].Serial)
		assert.Empty(t, r.card.Take())
	})
}

func TestAnEmbargoThatIsDatedAYearAheadHasLapsed(t *testing.T) {
	rig.OnBothBackends(t, func(t *testing.T, flag string) {
		a := rig.NewAccount(t)
		embargo := func(origin string, ahead time.Duration) string {
			return fmt.Sprintf(`{"origin":%q,"decision":"embargo","until":%q}`, origin, time.Now().Add(ahead).Format(time.RFC3339))
		}
		folder := filepath.Join(a.Home, ".config/cardbridge")
		require.NoError(t, os.MkdirAll(folder, 0o700))
		grants := `{"version":1,"grants":[` + embargo(firstSite, 9*time.Minute) + "," + embargo(signInSite, 365*24*time.Hour) + "]}"
		require.NoError(t, os.WriteFile(filepath.Join(folder, "grants.json"), []byte(grants), 0o600))
		host := a.Serve(flag)
		assert.Contains(t, postSignIn(t, host, firstSite).Receive().Error.Message, "[cardbridge:embargo]")
		page := postSignIn(t, host, signInSite)
		a.NextWirePrompt().Answer("block")
		assert.Contains(t, page.Receive().Error.Message, "[cardbridge:blocked]")
	})
}

func TestAPINInsideAnEnvelopeIsMasked(t *testing.T) {
	rig.OnBothBackends(t, func(t *testing.T, flag string) {
		recording := filepath.Join(t.TempDir(), "card.txt")
		site, _, _ := newPIVRig(t, newPIV(t), flag, "--record", recording).site(firstSite)
		site(pivSelect, "00C200000D"+pivVerify)
		assert.Contains(t, rig.ReadText(t, recording), "> 00 C2 00 00 *")
		assert.NotContains(t, rig.ReadText(t, recording), "31 32 33")
	})
}
