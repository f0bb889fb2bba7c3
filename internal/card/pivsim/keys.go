package pivsim

import (
	"crypto"
	"slices"

	"cardbridge/internal/card/applet"
	"cardbridge/internal/card/tlv"
	"cardbridge/iso7816"
)

// Key references of part 1, table 4b.
const (
	slotAuthentication     = 0x9A
	slotManagement         = 0x9B
	slotSignature          = 0x9C
	slotKeyManagement      = 0x9D
	slotCardAuthentication = 0x9E

	firstRetired, lastRetired = 0x82, 0x95
)

// algorithms has the identifiers of SP 800-78, 6.2. RSA-4096 has Yubico's.
var algorithms = map[byte]applet.Algorithm{
	0x06: applet.RSA1024, 0x07: applet.RSA2048, 0x05: applet.RSA3072, 0x16: applet.RSA4096,
	0x11: applet.P256, 0x14: applet.P384,
}

// Yubico's policies say when a key wants the PIN, or a touch. Zero asks for the slot's default.
const (
	tagPINPolicy, tagTouchPolicy = 0xAA, 0xAB

	pinNever, pinOnce, pinAlways = 1, 2, 3
	touchNever, lastTouchPolicy  = 1, 3
)

type key struct {
	private   crypto.PrivateKey
	algorithm byte // 0 if the card cannot use the key
	pinPolicy byte
	// touchPolicy is only reported. The card has no button, so it always counts as touched.
	touchPolicy byte
	imported    bool
}

// newKey gives a key the policies that the standard sets for its slot.
func newKey(slot byte, private crypto.PrivateKey) key {
	k := key{private: private, pinPolicy: pinOnce, touchPolicy: touchNever}
	for identifier, algorithm := range algorithms {
		if algorithm == applet.AlgorithmOf(private) {
			k.algorithm = identifier
		}
	}
	switch slot {
	case slotSignature:
		k.pinPolicy = pinAlways
	case slotCardAuthentication:
		k.pinPolicy = pinNever
	}
	return k
}

// deciphers reports whether a slot is for key management, now or in the past.
func deciphers(slot byte) bool {
	return slot == slotKeyManagement || slot >= firstRetired && slot <= lastRetired
}

func holdsPrivateKey(slot byte) bool {
	return deciphers(slot) || slices.Contains([]byte{slotAuthentication, slotSignature, slotCardAuthentication}, slot)
}

// readPolicies takes the policies that are among a command's data objects, and reports whether they
// are valid.
func (k *key) readPolicies(objects []byte) bool {
	read := func(tag tlv.Tag, policy *byte, last byte) bool {
		value, given := tlv.Find(objects, tag)
		if given && (len(value) != 1 || value[0] > last) {
			return false
		}
		if given && value[0] != 0 {
			*policy = value[0]
		}
		return true
	}
	return read(tagPINPolicy, &k.pinPolicy, pinAlways) && read(tagTouchPolicy, &k.touchPolicy, lastTouchPolicy)
}

// generate follows 3.3.2. The slot's certificate stays until the client replaces it.
func (c *Card) generate(command iso7816.Command) ([]byte, applet.Status) {
	const tagControl, tagMechanism = 0xAC, 0x80
	if command.P1 != 0 || !holdsPrivateKey(command.P2) {
		return nil, applet.WrongParameters
	}
	control, _ := tlv.Find(command.Data, tagControl)
	mechanism, _ := tlv.Find(control, tagMechanism)
	if len(mechanism) != 1 || algorithms[mechanism[0]] == 0 {
		return nil, applet.WrongData
	}
	private, err := algorithms[mechanism[0]].Generate()
	if err != nil {
		return nil, applet.Failed
	}
	k := newKey(command.P2, private)
	if !k.readPolicies(control) {
		return nil, applet.WrongData
	}
	c.keys[command.P2] = k
	return tlv.Encode(applet.TagPublicKey, applet.PublicKey(private)), applet.OK
}

// importKey is Yubico's command. It has no field for an RSA key's exponent, which is always 65537.
func (c *Card) importKey(command iso7816.Command) applet.Status {
	const tagPrime1, tagPrime2, tagScalar = 0x01, 0x02, 0x06
	algorithm := algorithms[command.P1]
	if algorithm == 0 || !holdsPrivateKey(command.P2) {
		return applet.WrongParameters
	}
	part := func(tag tlv.Tag) []byte {
		value, _ := tlv.Find(command.Data, tag)
		return value
	}
	var private crypto.PrivateKey
	var err error
	if algorithm.RSABits() != 0 {
		private, err = algorithm.FromPrimes([]byte{1, 0, 1}, part(tagPrime1), part(tagPrime2))
	} else {
		private, err = algorithm.FromScalar(part(tagScalar))
	}
	if err != nil {
		return applet.WrongData
	}
	k := newKey(command.P2, private)
	if k.imported = true; !k.readPolicies(command.Data) {
		return applet.WrongData
	}
	c.keys[command.P2] = k
	return applet.OK
}
