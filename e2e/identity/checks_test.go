//go:build e2e && linux

package identity

import (
	"crypto"
	"crypto/x509"
	"encoding/asn1"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"io/fs"
	"math/big"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// checkSignature has OpenSSL verify a signature with the certificate's key.
func checkSignature(t *testing.T, der []byte, algorithm string, message, signature []byte) {
	certificate, err := x509.ParseCertificate(der)
	require.NoError(t, err)
	key, err := x509.MarshalPKIXPublicKey(certificate.PublicKey)
	require.NoError(t, err)
	arguments := []string{"dgst", "-sha" + algorithm[2:], "-keyform", "DER", "-verify", "key", "-signature", "signature"}
	switch algorithm[:2] {
	case "ES":
		half := len(signature) / 2
		signature, err = asn1.Marshal([]*big.Int{new(big.Int).SetBytes(signature[:half]), new(big.Int).SetBytes(signature[half:])})
		require.NoError(t, err)
	case "PS":
		arguments = append(arguments, "-sigopt", "rsa_padding_mode:pss", "-sigopt", "rsa_pss_saltlen:digest")
	}
	openssl := rig.Command(nil, "openssl", append(arguments, "message")...)
	openssl.Dir = t.TempDir()
	for name, data := range map[string][]byte{"key": key, "signature": signature, "message": message} {
		require.NoError(t, os.WriteFile(filepath.Join(openssl.Dir, name), data, 0o600))
	}
	assert.Equal(t, "Verified OK\n", rig.Succeed(t, openssl))
}

// checkToken has OpenSSL verify a token as Web eID defines it, and returns the name of its user.
func checkToken(t *testing.T, text json.RawMessage, origin string) string {
	var token struct {
		UnverifiedCertificate, Signature []byte
		Algorithm                        string
	}
	require.NoError(t, json.Unmarshal(text, &token))
	var message []byte
	for _, part := range []string{origin, challenge} {
		hash := map[string]crypto.Hash{"256": crypto.SHA256, "384": crypto.SHA384, "512": crypto.SHA512}[token.Algorithm[2:]].New()
		hash.Write([]byte(part))
		message = hash.Sum(message)
	}
	checkSignature(t, token.UnverifiedCertificate, token.Algorithm, message, token.Signature)
	certificate, err := x509.ParseCertificate(token.UnverifiedCertificate)
	require.NoError(t, err)
	return certificate.Subject.CommonName
}

// verdicts returns what cardbridge/verify says of a token on each origin.
func verdicts(t *testing.T, token json.RawMessage, origins ...string) []string {
	arguments := append([]string{"e2e/identity/testdata/verify.js", string(token), challenge}, origins...)
	return strings.Fields(rig.Succeed(t, rig.Command(nil, "node", arguments...)))
}

// checkNoPIN looks for each PIN as text, in hex with or without spaces, and in base64.
func checkNoPIN(t *testing.T, where, text string, pins ...string) {
	text = strings.ToLower(strings.ReplaceAll(text, " ", ""))
	for _, pin := range pins {
		forms := []string{hex.EncodeToString([]byte(pin)), base64.RawStdEncoding.EncodeToString([]byte(pin))}
		if pin != pivPIN { // these six digits turn up by chance, in times and in hex
			forms = append(forms, pin)
		} else {
			forms = append(forms, `"`+pin, "="+pin, ":"+pin+"}")
		}
		for _, form := range forms {
			assert.Equal(t, -1, strings.Index(text, strings.ToLower(form)), "%s holds the PIN as %s", where, form)
		}
	}
}

// checkNoPINInFiles searches the files that cardbridge keeps in the account.
func checkNoPINInFiles(t *testing.T, a *rig.Account, pins ...string) {
	var all string
	require.NoError(t, filepath.WalkDir(a.Home, func(path string, entry fs.DirEntry, _ error) error {
		if entry != nil && entry.Type().IsRegular() && strings.Contains(path, "/cardbridge/") && !strings.Contains(path, "/extension/") {
			text := rig.ReadText(t, path)
			checkNoPIN(t, path, text, pins...)
			all += text
		}
		return nil
	}))
	assert.Contains(t, all, "signed-in", "the audit log is among the files")
}
