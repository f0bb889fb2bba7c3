//go:build e2e && linux

package bench

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/hex"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
	"cardbridge/internal/card/pivsim"
	"cardbridge/internal/testing/testcard"
	"cardbridge/internal/testing/testpiv"
)

// newRealisticPIV has certificates of about 1.5 kB, as real cards do.
func newRealisticPIV(t testing.TB) *rig.ObservedCard {
	return &rig.ObservedCard{Responder: testpiv.New(t, pivsim.Options{Edit: func(_ byte, certificate *x509.Certificate) {
		certificate.ExtraExtensions = []pkix.Extension{{Id: asn1.ObjectIdentifier{2, 999}, Value: make([]byte, 1050)}}
	}})}
}

// signer is a page, and such a card on pcscd. OpenSC is installed.
type signer struct {
	*rig.Account
	page *rig.WirePage
	card *rig.ObservedCard
}

func newSigner(t testing.TB) signer {
	const origin = "https://site.example"
	rig.StartPCSCD(t)
	card := newRealisticPIV(t)
	t.Cleanup(rig.InsertOverVPCD(t, card))
	account := rig.NewAccount(t)
	page := rig.DialWire(t, account.Serve("--backend=system", "--allow", origin).URL, origin)
	page.Call("disconnect", rig.Members{"connection": page.Connect(rig.VPCDReader), "disposition": "leave"}) // the card is in
	return signer{account, page, card}
}

// signIn returns the time from the user's confirmation until the page has the token.
func (s signer) signIn(typing time.Duration) time.Duration {
	s.page.Post("signIn", rig.Members{"challenge": strings.Repeat("c", 44)})
	prompt := s.NextWirePrompt()
	prompt.Await("choose")
	time.Sleep(typing)
	started := time.Now()
	prompt.Confirm("123456")
	require.Empty(s.T, s.page.Receive().Error)
	return time.Since(started)
}

func pkcs11Tool(t testing.TB, environment []string) *exec.Cmd {
	digest := filepath.Join(t.TempDir(), "digest")
	require.NoError(t, os.WriteFile(digest, bytes.Repeat([]byte{7}, 32), 0o600))
	return rig.Command(environment, "pkcs11-tool", "--sign", "--id", "01", "--pin", "123456", "--mechanism", "ECDSA", "-i", digest, "-o", digest+".signature")
}

// traffic is what has crossed the card's line.
type traffic struct{ apdus, bytes int }

func trafficOf(exchanges []testcard.Exchange) (sum traffic) {
	for _, e := range exchanges {
		sum = traffic{sum.apdus + 1, sum.bytes + len(e.Command) + len(e.Response)}
	}
	return sum
}

// needed sends the fewest commands with which a prompt can show the certificate and the tries,
// let others use the card meanwhile, and then sign.
func (s signer) needed() traffic {
	const selectPIV, tries = "00A4040009A0000003080000100000", "00200080"
	s.card.Reset()
	s.card.Take()
	for _, text := range []string{
		selectPIV, "00CB3FFF055C035FC10500", tries,
		selectPIV, tries, "0020008008313233343536FFFF", "0087119A267C2482008120" + strings.Repeat("07", 32) + "00",
	} {
		command, err := hex.DecodeString(text)
		require.NoError(s.T, err)
		for command != nil {
			response, err := s.card.Transmit(s.T.Context(), command)
			require.NoError(s.T, err)
			status := response[len(response)-2:]
			require.Contains(s.T, []byte{0x61, 0x63, 0x90}, status[0], text)
			if command = nil; status[0] == 0x61 {
				command = []byte{0x00, 0xC0, 0x00, 0x00, status[1]}
			}
		}
	}
	s.card.Reset()
	return trafficOf(s.card.Take())
}

func TestASignInSendsLittleMoreThanIsNeeded(t *testing.T) {
	s := newSigner(t)
	needed := s.needed()
	s.signIn(0)
	ours := trafficOf(s.card.Take())
	assert.LessOrEqual(t, ours.apdus, needed.apdus*3/2)
	assert.LessOrEqual(t, ours.bytes, needed.bytes*3/2)
}

// Both sides sign with the PIV card's P-256 key, through pcscd.
func BenchmarkSignatureBesidePKCS11Tool(b *testing.B) {
	s := newSigner(b)
	needed := s.needed()
	s.signIn(time.Second) // a module that was started would use the card while the person types
	ours := trafficOf(s.card.Take())
	rig.Succeed(b, pkcs11Tool(b, nil))
	theirs := trafficOf(s.card.Take())
	row("A whole sign-in on the card's line", "%d APDUs, %d bytes | pkcs11-tool: %d, %d | needed: %d, %d | %.2f× and %.2f× of that",
		ours.apdus, ours.bytes, theirs.apdus, theirs.bytes, needed.apdus, needed.bytes, float64(ours.apdus)/float64(needed.apdus), float64(ours.bytes)/float64(needed.bytes))

	compare("A signature, from the confirmation on", "pkcs11-tool", 15, func() []time.Duration {
		return []time.Duration{s.signIn(time.Second)}
	}, func() []time.Duration {
		command, started := pkcs11Tool(b, nil), time.Now()
		rig.Succeed(b, command)
		return []time.Duration{time.Since(started)}
	})
}

// Both sides sign 200 digests with one key of SoftHSM2, which adds little time of its own. Each is timed
// from its start or confirmation, so both load the module and log in once.
func BenchmarkBatchBesideOnePKCS11Session(b *testing.B) {
	const origin, count = "https://site.example", 200
	account, softHSM := rig.NewAccount(b), tokens.NewSoftHSM(b)
	key := tokens.SelfSigned(b, "Signer", tokens.RSA2048Key(b), tokens.ForSigning)
	softHSM.AddToken("Token", "123456", key)
	account.Environment = append(account.Environment, softHSM.Environment...)
	page := rig.DialWire(b, account.Serve("--backend=vpcd", "--pkcs11", tokens.SoftHSMModule, "--allow", origin).URL, origin)
	session := compileForBench(b, "session", "-I/usr/include/p11-kit-1", tokens.SoftHSMModule, "-Wl,-rpath,"+filepath.Dir(tokens.SoftHSMModule))
	items := slices.Repeat([]rig.Members{{"digest": make([]byte, 32)}}, count)

	compare("Each signature of a batch of 200", "one PKCS#11 session", 10, func() []time.Duration {
		page.Post("signAll", rig.Members{"certificate": key.Certificate.Raw, "algorithm": "RS256", "items": items})
		prompt := account.NextWirePrompt()
		prompt.Await("choose")
		started := time.Now()
		prompt.Confirm("123456")
		require.Empty(b, page.Receive().Error)
		return []time.Duration{time.Since(started) / count}
	}, func() []time.Duration {
		started := time.Now()
		rig.Succeed(b, rig.Command(softHSM.Environment, session, "123456", strconv.Itoa(count)))
		return []time.Duration{time.Since(started) / count}
	})
}
