package sim

import "cardbridge/internal/card/pivsim"

// NewPIV returns a PIV card (NIST SP 800-73-4) with new keys: P-256 in slot 9A
// and RSA-2048 in slot 9C, each with a self-signed certificate. Its PIN is
// 123456 and its PUK 12345678, with three tries each.
func NewPIV() (Card, error) { return newPIV(pivsim.Options{}) }

// NewIssuedPIV is like [NewPIV], but the certificates chain to [RootCertificate], and the one in
// slot 9A is marked for client authentication.
func NewIssuedPIV() (Card, error) { return newPIV(pivsim.Options{Issued: true}) }

// RootCertificate returns, in PEM, the certificate of the test CA that issues every card from
// [NewIssuedPIV]. Each process has a CA of its own.
func RootCertificate() ([]byte, error) { return pivsim.Root() }

func newPIV(options pivsim.Options) (Card, error) {
	card, err := pivsim.New(options)
	if err != nil {
		return nil, err
	}
	return card, nil
}
