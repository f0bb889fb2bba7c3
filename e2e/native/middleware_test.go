//go:build e2e && linux

package native

import (
	"crypto/sha256"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/pcsc/system"
	"cardbridge/sim"
)

// signWithOpenSC signs with one of the PIV card's keys, and has OpenSSL verify the
// signature with the certificate that OpenSC read.
func signWithOpenSC(t testing.TB, id, mechanism string) {
	folder, message := t.TempDir(), []byte("signed on a card")
	in := func(name string, arguments ...string) *exec.Cmd {
		cmd := rig.Command(nil, name, arguments...)
		cmd.Dir = folder
		return cmd
	}
	input := message
	if mechanism == "ECDSA" {
		digest := sha256.Sum256(message)
		input = digest[:]
	}
	require.NoError(t, os.WriteFile(filepath.Join(folder, "message"), message, 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(folder, "input"), input, 0o600))
	rig.Succeed(t, in("pkcs15-tool", "--read-certificate", id, "--output", "certificate"))
	rig.Succeed(t, in("pkcs11-tool", "--sign", "--id", id, "--pin", "123456", "--mechanism", mechanism, "--signature-format", "openssl", "-i", "input", "-o", "signature"))
	rig.Succeed(t, in("openssl", "x509", "-in", "certificate", "-pubkey", "-noout", "-out", "key"))
	assert.Equal(t, "Verified OK\n", rig.Succeed(t, in("openssl", "dgst", "-sha256", "-verify", "key", "-signature", "signature", "message")))
}

func checkOpenSC(t *testing.T) {
	assert.Regexp(t, `(?s)Certificate for PIV Authentication.*Certificate for Digital Signature`, rig.Succeed(t, rig.Command(nil, "pkcs15-tool", "--list-certificates")))
	signWithOpenSC(t, "01", "ECDSA")
	signWithOpenSC(t, "02", "SHA256-RSA-PKCS")
}

func TestOpenSCUsesTheSimulatedPIVCardOnPCSCD(t *testing.T) {
	rig.StartPCSCD(t)
	card, err := sim.NewPIV()
	require.NoError(t, err)
	defer rig.InsertOverVPCD(t, card)()
	rig.AwaitCard(t, rig.Establish(t, system.New()))
	checkOpenSC(t)
}
