//go:build e2e && linux

// Package tokens sets up tokens that others wrote: SoftHSM2, NSS, and libcacard's CAC card. All their
// files are in the test's own folders.
package tokens

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"math/big"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// The key usages of a certificate for signing in, and of one for signing.
const (
	ForSignIn  = x509.KeyUsageDigitalSignature
	ForSigning = x509.KeyUsageContentCommitment
)

// Credential is a private key with its certificate. A test that needs a chain makes its own.
type Credential struct {
	Key         crypto.Signer
	Certificate *x509.Certificate
}

// SelfSigned gives key a certificate that is valid today.
func SelfSigned(t testing.TB, name string, key crypto.Signer, usage x509.KeyUsage) Credential {
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: name},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(24 * time.Hour),
		KeyUsage: usage,
	}
	if usage == ForSignIn {
		template.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	require.NoError(t, err)
	certificate, err := x509.ParseCertificate(der)
	require.NoError(t, err)
	return Credential{key, certificate}
}

// ECKey generates a key on a curve.
func ECKey(t testing.TB, curve elliptic.Curve) crypto.Signer {
	key, err := ecdsa.GenerateKey(curve, rand.Reader)
	require.NoError(t, err)
	return key
}

// RSA2048Key generates a key.
func RSA2048Key(t testing.TB) crypto.Signer {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	require.NoError(t, err)
	return key
}

// RSA4096Key always returns the same key, because generating one takes many seconds. Its primes
// are the first ones after 13·2²⁰⁴⁴ and 15·2²⁰⁴⁴.
func RSA4096Key(t testing.TB) crypto.Signer { return fixedRSAKey(t, 2044, 435, 2857) }

// RSA8192Key is like RSA4096Key. Its primes are the first ones after 13·2⁴⁰⁹² and 15·2⁴⁰⁹².
func RSA8192Key(t testing.TB) crypto.Signer { return fixedRSAKey(t, 4092, 3049, 527) }

func fixedRSAKey(t testing.TB, shift uint, pOffset, qOffset int64) crypto.Signer {
	number := func(factor, offset int64) *big.Int {
		n := new(big.Int).Lsh(big.NewInt(factor), shift)
		return n.Add(n, big.NewInt(offset))
	}
	p, q := number(13, pOffset), number(15, qOffset)
	totient := new(big.Int).Mul(number(13, pOffset-1), number(15, qOffset-1))
	key := &rsa.PrivateKey{
		PublicKey: rsa.PublicKey{N: new(big.Int).Mul(p, q), E: 65537},
		D:         new(big.Int).ModInverse(big.NewInt(65537), totient),
		Primes:    []*big.Int{p, q},
	}
	key.Precompute()
	require.NoError(t, key.Validate())
	return key
}

// Files writes the key and the certificate as PEM.
func (c Credential) Files(t testing.TB) (key, certificate string) {
	folder := t.TempDir()
	key, certificate = filepath.Join(folder, "key.pem"), filepath.Join(folder, "certificate.pem")
	der, err := x509.MarshalPKCS8PrivateKey(c.Key)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(key, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), 0o600))
	require.NoError(t, os.WriteFile(certificate, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: c.Certificate.Raw}), 0o600))
	return key, certificate
}
