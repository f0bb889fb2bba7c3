package pivsim

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"sync"
	"time"
)

// RootName is the common name of the test CA.
const RootName = "cardbridge test CA"

const organization = "cardbridge simulator"

type authority struct {
	key  *ecdsa.PrivateKey
	root *x509.Certificate
}

// testCA makes the CA of this process. Its key is new in each run and is never stored, so a root
// that is left in a server's trust by mistake lets nobody in once the process has ended.
var testCA = sync.OnceValues(func() (ca authority, err error) {
	if ca.key, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader); err != nil {
		return ca, err
	}
	// The dates are fixed and wide, because tests move the clock and issue expired cards.
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: RootName, Organization: []string{organization}},
		NotBefore: time.Date(1999, 1, 1, 0, 0, 0, 0, time.UTC),
		NotAfter:  time.Date(2099, 1, 1, 0, 0, 0, 0, time.UTC),
		KeyUsage:  x509.KeyUsageCertSign,

		BasicConstraintsValid: true, IsCA: true, MaxPathLenZero: true,
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, ca.key.Public(), ca.key)
	if err == nil {
		ca.root, err = x509.ParseCertificate(der)
	}
	return ca, err
})

// Root returns the test CA's certificate in PEM.
func Root() ([]byte, error) {
	ca, err := testCA()
	if err != nil {
		return nil, err
	}
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: ca.root.Raw}), nil
}
