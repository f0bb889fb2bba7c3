//go:build e2e && linux

package pkcs11

import (
	"crypto/x509"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
	"cardbridge/internal/provider"
	"cardbridge/internal/provider/pkcs11"
	"cardbridge/pcsc/system"
)

// issue has OpenSSL make a key and a certificate, and returns their files. options are those of
// openssl req, and may name another curve than P-256.
func issue(t testing.TB, name string, options ...string) (key, certificate string) {
	folder := t.TempDir()
	key, certificate = filepath.Join(folder, "key"), filepath.Join(folder, "certificate")
	rig.Succeed(t, rig.Command(nil, "openssl", append([]string{
		"req", "-x509", "-config", os.DevNull, "-subj", "/CN=" + name, "-noenc", "-keyout", key, "-out", certificate,
		"-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
	}, options...)...))
	return key, certificate
}

func TestUnusualKeysAndCertificatesSign(t *testing.T) {
	t.Parallel()
	hsm := tokens.NewSoftHSM(t)
	hsm.AddToken("Token", pin, tokens.SelfSigned(t, "RSA 8192", tokens.RSA8192Key(t), tokens.ForSignIn))
	best := map[string]provider.Algorithm{"RSA 8192": "RS256"}
	for i, row := range []struct {
		name    string
		best    provider.Algorithm
		options string
	}{
		{"brainpoolP256r1", "ES256", "-pkeyopt ec_paramgen_curve:brainpoolP256r1"},
		{"brainpoolP384r1", "ES384", "-pkeyopt ec_paramgen_curve:brainpoolP384r1"},
		{"explicit P256r1", "ES256", "-pkeyopt ec_paramgen_curve:brainpoolP256r1 -pkeyopt ec_param_enc:explicit"},
		{"explicit P384r1", "ES384", "-pkeyopt ec_paramgen_curve:brainpoolP384r1 -pkeyopt ec_param_enc:explicit"},
		{"negative serial", "ES256", "-set_serial -0x1234567"},
	} {
		key, certificate := issue(t, row.name, strings.Fields(row.options)...)
		hsm.Import("Token", pin, i+2, key, certificate)
		best[row.name] = row.best
	}
	keys := byName(list(t, configWith(hsm.Environment, tokens.SoftHSMModule)))
	require.Len(t, keys, len(best))
	for name, key := range keys {
		assert.Equal(t, best[name], key.Algorithms[0], name)
		checkSignature(t, key, pin, best[name])
		checkSignature(t, key, pin, key.Algorithms[len(key.Algorithms)-1])
		if name != "RSA 8192" {
			_, err := x509.ParseCertificate(key.Certificate.Raw)
			assert.Error(t, err, "a strict parser refuses %s", name)
		}
	}
}

func TestACertificateBehindThePINIsFoundByUnlocking(t *testing.T) {
	t.Parallel()
	hsm := tokens.NewSoftHSM(t)
	hsm.AddToken("Token", pin)
	key, certificate := issue(t, "hidden")
	hsm.Import("Token", pin, 1, key, certificate, "--mark-private")
	_, certificate = issue(t, "someone else")
	hsm.Import("Token", pin, 2, "", certificate, "--mark-private")
	config := configWith(hsm.Environment, tokens.SoftHSMModule)

	found := find(t, config)
	require.Empty(t, found.Keys)
	locked := omitted(t, found, provider.BehindPIN)
	nothing, err := locked.Unlock(t.Context(), provider.Login{PIN: []byte("000000"), TriesShown: locked.PIN.TriesLeft})
	assert.Equal(t, &provider.WrongPINError{TriesLeft: 2}, err)
	assert.Zero(t, nothing)
	unlocked, err := locked.Unlock(t.Context(), provider.Login{PIN: []byte(pin), TriesShown: 2})
	require.NoError(t, err)

	found = provider.Find(t.Context(), []provider.Provider{pkcs11.New(config)}, provider.Search{Readers: system.New(), Unlocked: unlocked}, nil)
	require.Len(t, found.Keys, 1)
	assert.Len(t, found.Omissions, 1)
	assert.Equal(t, "someone else", omitted(t, found, provider.NoPrivateKey).Certificate.Subject.CommonName)
	checkSignature(t, byName(found.Keys)["hidden"], pin, "ES256")
}

func TestTheIssuersOnATokenFormTheChain(t *testing.T) {
	t.Parallel()
	authority := []string{"-addext", "basicConstraints=CA:TRUE", "-addext", "keyUsage=keyCertSign"}
	rootKey, root := issue(t, "root", authority...)
	_, unrelated := issue(t, "unrelated", authority...)
	issuerKey, issuer := issue(t, "issuer", append(authority, "-CA", root, "-CAkey", rootKey)...)
	key, certificate := issue(t, "Alex", "-CA", issuer, "-CAkey", issuerKey)
	hsm := tokens.NewSoftHSM(t)
	hsm.AddToken("Token", pin)
	hsm.Import("Token", pin, 1, key, certificate)
	for i, file := range []string{root, unrelated, issuer} {
		hsm.Import("Token", pin, i+2, "", file)
	}
	found := find(t, configWith(hsm.Environment, tokens.SoftHSMModule))
	require.Len(t, found.Keys, 1)
	var names []string
	for _, c := range found.Chain(found.Keys[0]) {
		names = append(names, c.Subject.CommonName)
	}
	assert.Equal(t, []string{"issuer", "root"}, names)
}
