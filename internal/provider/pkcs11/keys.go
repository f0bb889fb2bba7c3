package pkcs11

import (
	"crypto/x509"
	"encoding/asn1"
	"slices"
	"strings"
	"sync/atomic"

	"cardbridge/internal/provider"
)

// source is a module as one call of Keys listed it.
type source struct {
	config Config
	path   string
	// waiting is the child that made the listing, until a signature or the end of the listing's
	// context takes it.
	waiting atomic.Pointer[process]
}

// keys decides which of the tokens' certificates to offer.
//
// Most tokens hide their private keys until the user has logged in, so a certificate is enough.
// But a card with several PINs has a slot for each, and some modules show every certificate in
// every slot. A certificate is therefore offered only where the signs of its key are strongest,
// so that its PIN is not tried against another PIN's counter.
func (s *source) keys(tokens []token) (keys []provider.Key) {
	tokens = tokens[:min(len(tokens), maxSlots)]
	strongest := map[string]int{}
	for _, t := range tokens {
		for _, c := range t.Certificates {
			strongest[string(c.DER)] = max(strongest[string(c.DER)], c.signsOfKey())
		}
	}
	for _, t := range tokens {
		for _, c := range t.Certificates[:min(len(t.Certificates), maxCertificates)] {
			if len(c.DER) > maxCertificateSize || c.signsOfKey() < strongest[string(c.DER)] {
				continue
			}
			if key, ok := s.key(t, c.DER); ok {
				keys = append(keys, key)
			}
		}
	}
	return keys
}

func (c certificate) signsOfKey() int {
	switch {
	case c.HasPrivateKey:
		return 2
	case c.HasPublicKey:
		return 1
	}
	return 0
}

func (s *source) key(t token, der []byte) (provider.Key, bool) {
	parsed, err := x509.ParseCertificate(der)
	if err != nil {
		return provider.Key{}, false
	}
	use, usable := useOf(parsed)
	algorithms := slices.DeleteFunc(provider.AlgorithmsFor(parsed.PublicKey), func(a provider.Algorithm) bool {
		_, possible := mechanismFor(a, t.Mechanisms)
		return !possible
	})
	if !usable || len(algorithms) == 0 {
		return provider.Key{}, false
	}
	return provider.Key{
		Certificate: parsed,
		Use:         use,
		Token:       printable(unpadded(t.Name.Label, labelSize)),
		Reader:      t.reader(),
		Algorithms:  algorithms,
		PIN:         t.pinState(),
		Signer:      &signer{s, t.Name, t.reader(), t.Mechanisms, parsed},
	}, true
}

// pivCardAuthentication marks a PIV card's key that works without the PIN, and so stands for the
// card and not for its holder (FIPS 201-3, 4.2.2.2).
var pivCardAuthentication = asn1.ObjectIdentifier{2, 16, 840, 1, 101, 3, 6, 8}

// useOf says what a certificate's key is for. A certificate with no key usage is for signing in.
// That is the safe choice, since a site never chooses what a sign-in key signs.
func useOf(c *x509.Certificate) (use provider.Use, usable bool) {
	switch {
	case c.IsCA, c.KeyUsage&x509.KeyUsageCertSign != 0, slices.ContainsFunc(c.UnknownExtKeyUsage, pivCardAuthentication.Equal):
		return "", false
	case c.KeyUsage&x509.KeyUsageContentCommitment != 0:
		return provider.Sign, true
	case c.KeyUsage&x509.KeyUsageDigitalSignature != 0, c.KeyUsage == 0:
		return provider.SignIn, true
	}
	return "", false
}

// reader returns the slot's description if the slot is a device that takes cards. Modules that use
// PC/SC put the reader's name there. OpenSC ends a name that it had to cut with three dots.
func (t token) reader() string {
	if t.SlotFlags&ckfRemovableDevice == 0 || t.SlotFlags&ckfHWSlot == 0 {
		return ""
	}
	name := unpadded(t.SlotDescription, descriptionSize)
	if len(name) == descriptionSize {
		name = strings.TrimSuffix(name, "...")
	}
	return name
}

// unpadded returns the text of a field. The standard pads with spaces, and some modules with zeros.
func unpadded(field []byte, size int) string {
	text, _, _ := strings.Cut(string(field[:min(len(field), size)]), "\x00")
	return strings.TrimRight(text, " ")
}

func (t tokenInfo) pinState() provider.PINState {
	state := provider.PINState{TriesLeft: triesLeft(t.Flags), Pad: t.Flags&ckfProtectedAuthenticationPath != 0}
	// Modules that do not know the lengths give zero, all ones, or a maximum below the minimum.
	if t.MinPIN <= maxPINSize {
		state.MinLength = int(t.MinPIN)
	}
	if t.MaxPIN <= maxPINSize && t.MaxPIN >= uint64(state.MinLength) {
		state.MaxLength = int(t.MaxPIN)
	}
	return state
}

// triesLeft reads a token's flags. PKCS#11 gives no count. "Count low" means that a wrong PIN has
// been entered and that the next try is not the last, so at least two are left.
func triesLeft(flags uint64) int {
	switch {
	case flags&ckfUserPINLocked != 0:
		return 0
	case flags&ckfUserPINFinalTry != 0:
		return 1
	case flags&ckfUserPINCountLow != 0:
		return 2
	}
	return -1
}
