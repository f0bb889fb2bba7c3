//go:build e2e && linux

package modules

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"fmt"
	"math/big"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
	"cardbridge/sim"
)

var (
	openPGPAID = []byte{0xD2, 0x76, 0x00, 0x01, 0x24, 0x01}
	pivAID     = []byte{0xA0, 0x00, 0x00, 0x03, 0x08}
)

// dualToken has both applets, as a YubiKey or a CanoKey does.
type dualToken struct{ piv, openPGP, selected sim.Card }

func (d *dualToken) Reset() []byte {
	d.selected = d.piv
	d.openPGP.Reset()
	return d.piv.Reset()
}

func (d *dualToken) Transmit(ctx context.Context, command []byte) ([]byte, error) {
	if isSelect := command[1] == 0xA4; isSelect && bytes.Contains(command, openPGPAID) {
		d.selected = d.openPGP
	} else if isSelect && bytes.Contains(command, pivAID) {
		d.selected = d.piv
	}
	return d.selected.Transmit(ctx, command)
}

// newOpenPGP returns a card with a certificate for its authentication key.
func newOpenPGP(t *testing.T) sim.Card {
	card, err := sim.NewOpenPGP()
	require.NoError(t, err)
	card.Reset()
	send := func(ins, p1, p2 byte, data []byte) []byte {
		response, err := card.Transmit(t.Context(), slices.Concat([]byte{0, ins, p1, p2, 0, byte(len(data) >> 8), byte(len(data))}, data, []byte{0, 0}))
		require.NoError(t, err)
		require.Equal(t, []byte{0x90, 0}, response[len(response)-2:], "%02X", ins)
		return response
	}
	send(0xA4, 4, 0, openPGPAID)
	_, modulus, _ := bytes.Cut(send(0x47, 0x81, 0, []byte{0xA4, 0}), []byte{0x81, 0x82, 0x01, 0x00})
	issuer := tokens.SelfSigned(t, holder, tokens.RSA2048Key(t), tokens.ForSignIn)
	template := *issuer.Certificate
	certificate, err := x509.CreateCertificate(rand.Reader, &template, issuer.Certificate, &rsa.PublicKey{N: new(big.Int).SetBytes(modulus[:256]), E: 65537}, issuer.Key)
	require.NoError(t, err)
	send(0x20, 0, 0x83, []byte("12345678"))
	send(0xDA, 0x7F, 0x21, certificate)
	return card
}

func TestOpenSCsSettingsShowTheOpenPGPKeysOfATokenThatAlsoHasPIV(t *testing.T) {
	u := newUser(t)
	token := &dualToken{piv: newPIV(t), openPGP: newOpenPGP(t)}
	atr := strings.ReplaceAll(fmt.Sprintf("% x", token.Reset()), " ", ":")
	u.insert(token)
	require.NotContains(t, u.Cardbridge("certificates"), holder)

	page := u.openPage()
	for _, choice := range []string{"card_drivers = openpgp;", "card_atr " + atr + ` { driver = "openpgp"; }`} {
		u.write("/etc/opensc/opensc.conf", "app default {\n"+choice+"\n}\n")
		u.signIn(page, holder, "123456")
	}

	u.write("/etc/opensc/opensc.conf", "app default {\ncard_drivers is openpgp;\n}\n")
	assert.Contains(t, u.fail("modules"), "/etc/opensc/opensc.conf are not used, because line 2")
}

func TestOpenSCsDebugFileGetsNoPIN(t *testing.T) {
	u := newUser(t)
	u.insertCAC()
	log := filepath.Join(t.TempDir(), "log")
	settings := fmt.Sprintf("app opensc-pkcs11 { DEBUG = 9; debug_file = %q; }\napp default { debug = 9\n debug_file = %[1]q; }", log)
	u.Environment = append(u.Environment, "OPENSC_CONF="+u.write(u.Home+"/opensc.conf", settings), "OPENSC_DEBUG=9")
	u.signIn(u.openPage(), holder, tokens.CACPIN)
	assert.NoFileExists(t, log)

	rig.Succeed(t, rig.Command(u.Environment, "pkcs11-tool", "--login", "--pin", tokens.CACPIN, "--list-objects"))
	assert.Contains(t, rig.ReadText(t, log), fmt.Sprintf("% X", tokens.CACPIN), "these settings do log the PIN of another program")
}
