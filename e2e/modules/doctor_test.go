//go:build e2e && linux

package modules

import (
	"crypto/x509"
	"encoding/hex"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
	"cardbridge/pcsc"
	"cardbridge/pcsc/system"
)

func TestDoctorSaysWhatWasLeftOutAndNamesNobody(t *testing.T) {
	u := newUser(t)
	u.insertCAC(tokens.SelfSigned(t, holder+" Too", tokens.RSA2048Key(t), x509.KeyUsageKeyEncipherment))
	u.register("arm", u.write(filepath.Join(u.Home, "arm.so"), rig.ReadText(t, u.buildForAnotherProcessor())))
	u.register("crash", u.buildModule("-DCRASH"))
	u.register("softhsm2", tokens.SoftHSMModule)
	report, _, _ := u.run("doctor")
	for _, want := range []string{
		`warn  module +~/arm.so: The module was built for another processor. Install`,
		`warn  module .*issuer.so: The module has failed. Update`,
		`ok    module .*libsofthsm2.so is not used, because it is a key store`,
		`ok    card +Virtual PCD 00 00: certificates for signing in: 1\.`,
		`card +Virtual PCD 00 00: a certificate is left out. It is meant neither for signing in nor`,
	} {
		assert.Regexp(t, want, report)
	}
	assert.NotContains(t, report, "issuer.so loads")
	assert.NotContains(t, report, holder)
	assert.NotContains(t, report, filepath.Base(u.Home))
}

func TestDoctorAndModulesEndNobodysLogin(t *testing.T) {
	u := newUser(t)
	u.insert(newPIV(t))
	u.Cardbridge("modules", "add", u.buildModule())
	card, _, err := rig.Establish(t, system.New()).Connect(t.Context(), rig.VPCDReader, pcsc.ShareShared, rig.AnyProtocol)
	require.NoError(t, err)
	succeed := func(command string) {
		apdu, _ := hex.DecodeString(command)
		response, err := card.Transmit(t.Context(), pcsc.ProtocolT1, apdu)
		require.NoError(t, err)
		require.Equal(t, []byte{0x90, 0}, response[len(response)-2:], command)
	}
	succeed("00A4040005A00000030800")
	succeed("0020008008313233343536FFFF")

	report, _, _ := u.run("doctor")
	assert.Regexp(t, `a program is connected, so the card was not read.*\n +Run: cardbridge certificates`, report)
	assert.Equal(t, "added loads", u.states()["issuer.so"])
	assert.Zero(t, u.timesStarted())
	succeed("00200080")
}
