package main

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"time"

	"cardbridge/internal/text/escape"
	"cardbridge/internal/text/textfile"
)

// certificateFlags name the user's own certificate. cardbridge never makes or installs one.
type certificateFlags struct{ certificate, key string }

// load reads and checks the certificate. It returns nil if neither flag was given.
func (f certificateFlags) load() (*tls.Certificate, error) {
	if f == (certificateFlags{}) {
		return nil, nil
	}
	if f.certificate == "" || f.key == "" {
		return nil, errors.New("--tls-cert and --tls-key go together; give both, even if they are one file")
	}
	certificate, err := readPEM("--tls-cert", f.certificate)
	if err != nil {
		return nil, err
	}
	key, err := readPEM("--tls-key", f.key)
	if err != nil {
		return nil, err
	}
	if bytes.Contains(key, []byte("ENCRYPTED")) {
		return nil, fmt.Errorf("--tls-key: %s has a password; take it off with: openssl pkey -in FILE -out plain.key", f.key)
	}
	pair, err := tls.X509KeyPair(certificate, key)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s and %s are not a certificate and its key: %w", f.certificate, f.key, err)
	case len(pair.Leaf.DNSNames)+len(pair.Leaf.IPAddresses) == 0:
		return nil, fmt.Errorf("--tls-cert: %s has no subject alternative name, so no browser takes it; make one for localhost", f.certificate)
	case time.Now().After(pair.Leaf.NotAfter):
		return nil, fmt.Errorf("--tls-cert: %s expired on %s; renew it", f.certificate, pair.Leaf.NotAfter.Format(time.DateOnly))
	}
	return &pair, nil
}

func readPEM(flag, path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", flag, err)
	}
	text := textfile.Decode(data)
	if !bytes.Contains(text, []byte("-----BEGIN ")) {
		return nil, fmt.Errorf("%s: %s is not in PEM format; save it as UTF-8, or have openssl convert DER and PKCS #12 files", flag, path)
	}
	return text, nil
}

// secureAddress returns the listener's https URL, with a host name that the certificate covers
// if there is one.
func secureAddress(certificate *tls.Certificate, listener net.Addr) string {
	ip, port, _ := net.SplitHostPort(listener.String())
	names := slices.DeleteFunc(append([]string{ip, "localhost"}, certificate.Leaf.DNSNames...), func(name string) bool {
		return certificate.Leaf.VerifyHostname(name) != nil
	})
	return "https://" + net.JoinHostPort(escape.Text(cmp.Or(append(names, ip)...)), port)
}
