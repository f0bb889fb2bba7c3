//go:build e2e && linux

package verify

import (
	"crypto/x509"
	"encoding/pem"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/verify"
)

// The guide starts the program in this way, and its server has revocation on.
func TestASimulatedCardSignsInWithRevocationOn(t *testing.T) {
	const origin = "http://localhost:8000"
	a, rootFile, challenge := rig.NewAccount(t), filepath.Join(t.TempDir(), "root.pem"), strings.Repeat("c", 44)
	page := rig.DialWire(t, a.Serve("--sim", "generic:piv-issued", "--sim-root", rootFile).URL, origin)
	page.Post("signIn", rig.Members{"challenge": challenge})
	a.NextWirePrompt().Confirm("123456")

	block, _ := pem.Decode([]byte(rig.ReadText(t, rootFile)))
	root, err := x509.ParseCertificate(block.Bytes)
	require.NoError(t, err)
	verifier := verify.Verifier{Trusted: []*x509.Certificate{root}, CheckRevocation: true}
	certificate, err := verifier.SignIn(t.Context(), page.Receive().Token, origin, challenge)
	require.NoError(t, err)
	assert.Equal(t, "Test card: authentication", verify.SubjectOf(certificate).CommonName)
}
