//go:build e2e && linux

// Package pkcs11 tests the PKCS#11 provider with SoftHSM2, with OpenSC on two kinds of card, and
// with modules that fail.
package pkcs11

import (
	"context"
	"crypto/x509"
	"encoding/asn1"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/provider"
	"cardbridge/internal/provider/pkcs11"
)

func TestMain(m *testing.M) { rig.Main(m) }

const pin = "123456"

var message = []byte("signed through a module")

func configWith(environment []string, modules ...string) pkcs11.Config {
	return pkcs11.Config{
		Modules:     func() []string { return modules },
		Command:     []string{rig.Binary, "pkcs11-child"},
		Environment: func(context.Context) ([]string, func(), error) { return environment, func() {}, nil },
	}
}

func list(t testing.TB, config pkcs11.Config) []provider.Key {
	keys, err := pkcs11.New(config).Keys(t.Context())
	require.NoError(t, err)
	require.NotEmpty(t, keys)
	return keys
}

func digest(algorithm provider.Algorithm) []byte {
	hash := algorithm.Hash().New()
	hash.Write(message)
	return hash.Sum(nil)
}

// trySign returns the error of a signature that is expected to fail.
func trySign(t testing.TB, key provider.Key, pin string) error {
	_, err := key.Signer.Sign(t.Context(), []byte(pin), key.Algorithms[0], digest(key.Algorithms[0]))
	return err
}

// checkSignature signs, and has OpenSSL verify the result with the key's certificate.
func checkSignature(t testing.TB, key provider.Key, pin string, algorithm provider.Algorithm) {
	signature, err := key.Signer.Sign(t.Context(), []byte(pin), algorithm, digest(algorithm))
	require.NoError(t, err, "%s with %s", key.Certificate.Subject, algorithm)
	arguments := []string{"dgst", fmt.Sprint("-sha", algorithm[2:]), "-keyform", "DER", "-verify", "key", "-signature", "signature"}
	if algorithm.IsECDSA() {
		half := len(signature) / 2
		signature, err = asn1.Marshal([]*big.Int{new(big.Int).SetBytes(signature[:half]), new(big.Int).SetBytes(signature[half:])})
		require.NoError(t, err)
	} else if algorithm.IsPSS() {
		arguments = append(arguments, "-sigopt", "rsa_padding_mode:pss", "-sigopt", "rsa_pss_saltlen:digest")
	}
	public, err := x509.MarshalPKIXPublicKey(key.Certificate.PublicKey)
	require.NoError(t, err)
	openssl := rig.Command(nil, "openssl", append(arguments, "message")...)
	openssl.Dir = t.TempDir()
	for name, data := range map[string][]byte{"key": public, "signature": signature, "message": message} {
		require.NoError(t, os.WriteFile(filepath.Join(openssl.Dir, name), data, 0o600))
	}
	assert.Equal(t, "Verified OK\n", rig.Succeed(t, openssl))
}

func byName(keys []provider.Key) map[string]provider.Key {
	named := map[string]provider.Key{}
	for _, key := range keys {
		named[key.Certificate.Subject.CommonName] = key
	}
	return named
}
