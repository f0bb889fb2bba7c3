package sim

import (
	"cardbridge/internal/card/pivsim"
	"cardbridge/sim/internal/openpgp"
)

// NewPIV returns a PIV card (NIST SP 800-73-4) with new keys: RSA-2048 in slot 9C, and P-256 in
// slots 9A, 9D and 9E, each with a self-signed certificate. Its PIN is 123456 and its PUK 12345678,
// with three tries each. Its management key is Yubico's default, 0102030405060708 three times.
func NewPIV() (Card, error) { return newPIV(pivsim.Options{}) }

// NewIssuedPIV is like [NewPIV], but the certificates chain to [RootCertificate], and the one in
// slot 9A is marked for client authentication.
func NewIssuedPIV() (Card, error) { return newPIV(pivsim.Options{Issued: true}) }

// RootCertificate returns, in PEM, the certificate of the test CA that issues every card from
// [NewIssuedPIV]. Each process has a CA of its own.
func RootCertificate() ([]byte, error) { return pivsim.Root() }

// NewOpenPGP returns an OpenPGP card, version 3.4, with three new RSA-2048 keys. Its PIN is 123456
// and its admin PIN 12345678, with three tries each.
func NewOpenPGP() (Card, error) {
	card, err := openpgp.New()
	if err != nil {
		return nil, err
	}
	return card, nil
}

func newPIV(options pivsim.Options) (Card, error) {
	card, err := pivsim.New(options)
	if err != nil {
		return nil, err
	}
	return card, nil
}
