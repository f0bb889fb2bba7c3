package main

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func newPEMs(t *testing.T, lasts time.Duration, names ...string) (certificate, key string) {
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	template := &x509.Certificate{DNSNames: names, NotAfter: time.Now().Add(lasts)}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	require.NoError(t, err)
	secret, err := x509.MarshalPKCS8PrivateKey(private)
	require.NoError(t, err)
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed})), string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret}))
}

func savePEMs(t *testing.T, certificate, key string) certificateFlags {
	f := certificateFlags{filepath.Join(t.TempDir(), "cert"), filepath.Join(t.TempDir(), "key")}
	require.NoError(t, os.WriteFile(f.certificate, []byte(certificate), 0o600))
	require.NoError(t, os.WriteFile(f.key, []byte(key), 0o600))
	return f
}

func TestACertificateLoadsAsWindowsSavesIt(t *testing.T) {
	certificate, key := newPEMs(t, time.Hour, "cards.example.com")
	both := "\ufeff" + strings.ReplaceAll(certificate+key, "\n", "\r\n")
	loaded, err := savePEMs(t, both, both).load()
	require.NoError(t, err)
	assert.Equal(t, "https://cards.example.com:80", secureAddress(loaded, &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 80}))
}

func TestCertificateMistakesAreNamed(t *testing.T) {
	certificate, key := newPEMs(t, time.Hour, "localhost")
	expired, expiredKey := newPEMs(t, -time.Hour, "localhost")
	nameless, namelessKey := newPEMs(t, time.Hour)
	for want, flags := range map[string]certificateFlags{
		"go together":                       {certificate: "cert.pem"},
		"--tls-cert: open":                  {"missing", "missing"},
		"not in PEM format":                 savePEMs(t, "\x30\x82", key),
		"has a password":                    savePEMs(t, certificate, strings.ReplaceAll(key, "PRIVATE", "ENCRYPTED PRIVATE")),
		"are not a certificate and its key": savePEMs(t, certificate, expiredKey),
		"may have been switched":            savePEMs(t, key, certificate),
		"expired on":                        savePEMs(t, expired, expiredKey),
		"no subject alternative name":       savePEMs(t, nameless, namelessKey),
	} {
		_, err := flags.load()
		assert.ErrorContains(t, err, want)
	}
}
