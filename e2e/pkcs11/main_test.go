//go:build e2e && linux

// Package pkcs11 tests the PKCS#11 provider with Debian's modules, and with modules that pass
// their calls on to SoftHSM2 but have a fault or a maker's habit.
package pkcs11

import (
	"context"
	"encoding/asn1"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/e2e/tokens"
	"cardbridge/internal/provider"
	"cardbridge/internal/provider/pkcs11"
	"cardbridge/pcsc/system"
)

func TestMain(m *testing.M) { rig.Main(m) }

const pin = "123456"

var message = []byte("signed through a module")

// configWith names the modules. With none, it has OpenSC as the program finds it.
func configWith(environment []string, paths ...string) pkcs11.Config {
	var modules []pkcs11.Module
	for _, path := range paths {
		modules = append(modules, pkcs11.Module{Path: path, Named: true})
	}
	if len(paths) == 0 {
		modules = []pkcs11.Module{{Path: tokens.OpenSCModule}}
	}
	return pkcs11.Config{
		Modules:     func() []pkcs11.Module { return pkcs11.WithoutRepeats(modules) },
		Command:     []string{rig.Binary, "pkcs11-child"},
		Environment: func(context.Context) ([]string, func(), error) { return environment, func() {}, nil },
	}
}

func find(t testing.TB, config pkcs11.Config) provider.Findings {
	return provider.FindAll(t.Context(), []provider.Provider{pkcs11.New(config)}, system.New())
}

func list(t testing.TB, config pkcs11.Config) []provider.Key {
	found := find(t, config)
	require.NotEmpty(t, found.Keys, "%+v", found.Omissions)
	for _, omission := range found.Omissions {
		require.False(t, omission.Reason.IsOfModule(), omission.Detail)
	}
	return found.Keys
}

// omitted returns the one omission that has this reason.
func omitted(t testing.TB, found provider.Findings, reason provider.Reason) provider.Omission {
	matching := slices.DeleteFunc(slices.Clone(found.Omissions), func(o provider.Omission) bool { return o.Reason != reason })
	require.Len(t, matching, 1, "%s among %+v", reason, found.Omissions)
	return matching[0]
}

// typed is the login of a user who has seen the key's count of tries.
func typed(key provider.Key, pin string) provider.Login {
	return provider.Login{PIN: []byte(pin), TriesShown: key.PIN.TriesLeft}
}

func batchOf(algorithm provider.Algorithm, size int) provider.Batch {
	return provider.Batch{Algorithm: algorithm, Digests: slices.Repeat([][]byte{digest(algorithm)}, size)}
}

func digest(algorithm provider.Algorithm) []byte {
	return algorithm.Sum(message)
}

// trySign returns the error of a signature that is expected to fail.
func trySign(t testing.TB, key provider.Key, pin string) error {
	_, err := key.Signer.Sign(t.Context(), typed(key, pin), batchOf(key.Algorithms[0], 1))
	return err
}

// checkSignature signs, and has OpenSSL verify the result with the key's certificate.
func checkSignature(t testing.TB, key provider.Key, pin string, algorithm provider.Algorithm) {
	signatures, err := key.Signer.Sign(t.Context(), typed(key, pin), batchOf(algorithm, 1))
	require.NoError(t, err, "%s with %s", key.Certificate.Subject, algorithm)
	verify(t, key, algorithm, signatures[0])
}

func verify(t testing.TB, key provider.Key, algorithm provider.Algorithm, signature []byte) {
	arguments := []string{"dgst", fmt.Sprint("-sha", algorithm[2:]), "-keyform", "DER", "-verify", "key", "-signature", "signature"}
	if algorithm.IsECDSA() {
		var err error
		half := len(signature) / 2
		signature, err = asn1.Marshal([]*big.Int{new(big.Int).SetBytes(signature[:half]), new(big.Int).SetBytes(signature[half:])})
		require.NoError(t, err)
	} else if algorithm.IsPSS() {
		arguments = append(arguments, "-sigopt", "rsa_padding_mode:pss", "-sigopt", "rsa_pss_saltlen:digest")
	}
	openssl := rig.Command(nil, "openssl", append(arguments, "message")...)
	openssl.Dir = t.TempDir()
	for name, data := range map[string][]byte{"key": key.Certificate.RawSubjectPublicKeyInfo, "signature": signature, "message": message} {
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
