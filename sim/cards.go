package sim

import "cardbridge/sim/internal/piv"

// NewPIV returns a PIV card (NIST SP 800-73-4) with new keys: P-256 in slot 9A
// and RSA-2048 in slot 9C, each with a self-signed certificate. Its PIN is
// 123456 and its PUK 12345678, with three tries each.
func NewPIV() (Card, error) {
	card, err := piv.New()
	if err != nil {
		return nil, err
	}
	return card, nil
}
