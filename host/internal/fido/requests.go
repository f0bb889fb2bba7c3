package fido

import "bytes"

var fidoAIDs = [...][]byte{
	{0xA0, 0x00, 0x00, 0x06, 0x47, 0x2F, 0x00, 0x01},
	{0xA0, 0x00, 0x00, 0x05, 0x27, 0x10, 0x02}, // Yubico's older name for its U2F applet
}

const (
	ridLength = 5 // the part of an AID that names its owner

	// U2F's REGISTER has two hashes as its data. AUTHENTICATE has the same, then the
	// length of a key handle in one byte, then the key handle.
	hashesLength = 64
)

// isCTAP2 reports whether c may be a CTAP2 request. It ignores a request's P1 and P2, as most
// tokens do.
func isCTAP2(c command, pending *chain) bool {
	switch {
	case c.ins == insCTAP2Result: // fetches the result of a request that is waiting for the user
		return c.class&0xFC == 0x80 && c.p2 == 0 && c.length == 0
	case c.ins == insCTAP2Control: // switches the applet off; a SIM's FETCH has 00 in P1
		return c.class&0xFC == 0x80 && c.p1 == 0x01 && c.p2 == 0
	case c.ins != insCTAP2:
		return false
	case c.inTokenClass():
		// A SIM's TERMINAL PROFILE has this instruction too, but is never chained or empty.
		return c.chained() || len(c.data) == 0 || pending.ctap2 || startsCTAP2(c.data)
	}
	// Trussed tokens accept any class, but only if the lengths are right. Requiring the same
	// here keeps a storage card's "write block 16" from being refused.
	return (c.wellFormed || c.unfinished) && (c.chained() && c.class >= 0x80 || pending.ctap2 || startsCTAP2(c.data))
}

// startsCTAP2 reports whether data may be the start of a CTAP2 request, which is a
// command byte and then its parameters as a CBOR map.
func startsCTAP2(data []byte) bool {
	if len(data) == 0 {
		return false
	}
	switch code := data[0]; {
	case code == 0x04, code == 0x07, code == 0x08, code == 0x0B:
		// GetInfo, Reset, GetNextAssertion and Selection have no parameters, and tokens
		// carry them out whatever follows.
		return true
	case code >= 0x01 && code <= 0x0D, code >= 0x40 && code <= 0xBF: // the second range is for vendors
		const majorTypeMap = 5
		return len(data) == 1 || data[1]>>5 == majorTypeMap
	}
	return false
}

func isU2F(c command, pending *chain) bool {
	if c.ins < insRegister || c.ins > insVersion || !c.inTokenClass() {
		return false
	}
	switch {
	case c.chained():
		return true // No applet that shares these instructions has enough data to need a chain.
	case c.ins == insVersion:
		return c.length == 0
	case c.unfinished: // The rest of its data will not be seen.
		return c.length >= hashesLength || pending.open
	case c.ins == insRegister:
		return c.length == hashesLength || len(c.data) == hashesLength || pending.hasLength(hashesLength-len(c.data))
	case c.p1 == 0x03, c.p1 == 0x07, c.p1 == 0x08:
		// These are AUTHENTICATE's control bytes. With one of them the lengths need not add up.
		return c.length > hashesLength || pending.open
	}
	// CanoKey signs whatever P1 is.
	return len(c.data) > hashesLength && len(c.data) > hashesLength+int(c.data[hashesLength]) ||
		pending.completesAuthenticate(c.data)
}

// maySecureRequest reports whether a command with secure messaging may be a FIDO request. Its
// data may be encrypted, so only the header and the length are used. This is needed because a
// page can open a channel such as SCP11b without knowing any secret.
func maySecureRequest(c command, pending *chain) bool {
	if !c.secured() || !c.wellFormed && !c.unfinished {
		return false
	}
	// GlobalPlatform's channels add a MAC of 8 bytes, and pad what they encrypt to 16.
	const signedHashes, encryptedHashes = hashesLength + 8, hashesLength + 16 + 8
	switch c.ins {
	case insRegister:
		return c.chained() || pending.open || c.length == signedHashes || c.length == encryptedHashes
	case insAuthenticate:
		return c.chained() || pending.open || c.length > signedHashes
	}
	return c.ins == insCTAP2
}

// selectsFIDO reports whether c may select the FIDO applet. It ignores P2, and also the class,
// which holds the logical channel.
func selectsFIDO(c command, pending *chain) bool {
	if c.ins != insSelect && !pending.selects {
		return false
	}
	// A card may select an applet by any prefix of its name. Solo tokens do so whatever P1 is,
	// but they require the whole RID, so selecting a file with the identifier A000 can still
	// be allowed.
	shortest := ridLength
	if c.ins == insSelect && c.p1&selectByName != 0 && !c.unfinished {
		shortest = 1
		if c.selectsByName() && (len(c.data) == 0 && (c.chained() || !c.wellFormed) || hasBadExtendedLength(c)) {
			return true
		}
	}
	for i, aid := range fidoAIDs {
		if advance(pending.names[i]|1, aid, c.data)>>shortest != 0 {
			return true
		}
	}
	return false
}

// hasBadExtendedLength reports whether the length field begins with a zero but is not a valid
// extended length. A card may read that zero as a short length, or skip it.
func hasBadExtendedLength(c command) bool {
	return len(c.body) > 3 && c.body[0] == 0 && c.length > len(c.data)
}

// advance continues matching a name against aid. Bit n of matched is set if the name so far
// may be the first n bytes of aid. The result is the same set after data has been appended to
// the name. Extra bytes after the whole AID still count as a match.
func advance(matched uint16, aid, data []byte) (next uint16) {
	for at := 0; at <= len(aid); at++ {
		if n := min(len(aid)-at, len(data)); matched&(1<<at) != 0 && bytes.Equal(aid[at:at+n], data[:n]) {
			next |= 1 << (at + n)
		}
	}
	return next
}

// holdsSelect reports whether data contains a SELECT of the FIDO applet at any offset. It
// requires a whole RID, because random data would otherwise match by chance.
func holdsSelect(data []byte) bool {
	names := func(name []byte) bool {
		return advance(1, fidoAIDs[0], name)>>ridLength != 0 || advance(1, fidoAIDs[1], name)>>ridLength != 0
	}
	for {
		var found bool
		if _, data, found = bytes.Cut(data, []byte{insSelect, selectByName}); !found || len(data) < 2+ridLength {
			return false
		}
		length, rest := int(data[1]), data[2:]
		if length == 0 {
			if names(rest) {
				return true
			}
			length, rest = int(rest[0])<<8|int(rest[1]), rest[2:]
		}
		if names(rest[:min(length, len(rest))]) {
			return true
		}
	}
}
