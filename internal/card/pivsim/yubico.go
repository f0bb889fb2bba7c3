package pivsim

import (
	"slices"

	"cardbridge/internal/card/applet"
	"cardbridge/internal/card/tlv"
	"cardbridge/iso7816"
)

// version tells Yubico's tools and piv-go which extensions to use. This one has metadata and AES
// management keys, and its default management key is still Triple DES, which older tools assume.
var version = []byte{5, 4, 3}

// metadata describes a key, the PIN or the PUK.
func (c *Card) metadata(command iso7816.Command) ([]byte, applet.Status) {
	const tagAlgorithm, tagPolicies, tagOrigin, tagPublicKey, tagIsDefault, tagTries = 1, 2, 3, 4, 5, 6
	const notAKey, generated = 0xFF, 1
	field := func(tag tlv.Tag, value ...byte) []byte { return tlv.Encode(tag, value) }
	describe := func(pin applet.PIN, initial string) []byte {
		return slices.Concat(field(tagAlgorithm, notAKey), field(tagIsDefault, bit(pin.Value == initial)), field(tagTries, pin.MaxTries, pin.Tries))
	}
	switch k, found := c.keys[command.P2]; {
	case command.P1 != 0:
		return nil, applet.WrongParameters
	case command.P2 == refPIN:
		return describe(c.pin, defaultPIN), applet.OK
	case command.P2 == refPUK:
		return describe(c.puk, defaultPUK), applet.OK
	case command.P2 == slotManagement:
		return slices.Concat(field(tagAlgorithm, c.management.algorithm), field(tagPolicies, 0, touchNever),
			field(tagIsDefault, bit(c.management == defaultManagementKey))), applet.OK
	case found:
		return slices.Concat(field(tagAlgorithm, k.algorithm), field(tagPolicies, k.pinPolicy, k.touchPolicy),
			field(tagOrigin, generated+bit(k.imported)), field(tagPublicKey, applet.PublicKey(k.private)...)), applet.OK
	}
	return nil, applet.UnknownReference
}

func bit(set bool) byte {
	if set {
		return 1
	}
	return 0
}

// setTries gives the PIN P1 tries and the PUK P2 tries. Both go back to their first values.
func (c *Card) setTries(command iso7816.Command) applet.Status {
	switch {
	case !c.verified:
		return applet.NotAuthenticated
	case command.P1 == 0 || command.P2 == 0:
		return applet.WrongParameters
	}
	c.pin, c.puk = applet.NewPIN(defaultPIN, command.P1), applet.NewPIN(defaultPUK, command.P2)
	return applet.OK
}

// erase removes every key and certificate, once both the PIN and the PUK are blocked.
func (c *Card) erase(command iso7816.Command) applet.Status {
	switch {
	case command.P1 != 0 || command.P2 != 0:
		return applet.WrongParameters
	case c.pin.Tries > 0 || c.puk.Tries > 0:
		return applet.WrongState
	}
	c.memory, c.session = blankMemory(c.pinReference), session{}
	return applet.OK
}
