package openpgp

import (
	"bytes"

	"cardbridge/internal/card/applet"
)

// Algorithm identifiers of OpenPGP (RFC 9580, 9.1).
const (
	idRSA   = 1
	idECDH  = 18
	idECDSA = 19
	idEdDSA = 22
)

var curveOIDs = map[applet.Algorithm]string{
	applet.P256:    "\x2A\x86\x48\xCE\x3D\x03\x01\x07",
	applet.P384:    "\x2B\x81\x04\x00\x22",
	applet.Ed25519: "\x2B\x06\x01\x04\x01\xDA\x47\x0F\x01",
	applet.X25519:  "\x2B\x06\x01\x04\x01\x97\x55\x01\x05\x01",
}

// algorithmsOf lists the algorithms that a slot takes.
func algorithmsOf(slot int) []applet.Algorithm {
	curve25519 := applet.Ed25519
	if slot == slotDecryption {
		curve25519 = applet.X25519
	}
	return []applet.Algorithm{applet.RSA2048, applet.RSA3072, applet.RSA4096, applet.P256, applet.P384, curve25519}
}

// attributes returns the algorithm attributes that describe a slot's key.
func attributes(slot int, algorithm applet.Algorithm) []byte {
	const exponentBits, importAsPrimes = 32, 0
	identifier := byte(idECDSA)
	switch bits := algorithm.RSABits(); {
	case bits != 0:
		return []byte{idRSA, byte(bits >> 8), byte(bits), 0, exponentBits, importAsPrimes}
	case slot == slotDecryption:
		identifier = idECDH
	case algorithm == applet.Ed25519:
		identifier = idEdDSA
	}
	return append([]byte{identifier}, curveOIDs[algorithm]...)
}

// parseAttributes finds the algorithm that a client asks for. Clients differ in the exponent's length
// and in the import format, and then follow what the card reports, so those are not compared.
func parseAttributes(slot int, wanted []byte) (applet.Algorithm, bool) {
	const rsaSizeEnd, withPublicKey = 3, "\xFF"
	for _, algorithm := range algorithmsOf(slot) {
		own := attributes(slot, algorithm)
		if own[0] == idRSA && bytes.HasPrefix(wanted, own[:rsaSizeEnd]) || bytes.Equal(bytes.TrimSuffix(wanted, []byte(withPublicKey)), own) {
			return algorithm, true
		}
	}
	return 0, false
}
