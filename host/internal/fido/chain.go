package fido

// chain summarises, in constant space, the chained commands (links) that a card may have
// buffered. Tokens join links in different ways: CanoKey requires the same header on all of
// them, while Solo, Trussed and FIDO2Applet accept any link and use the last header. Any link
// may also have been lost or dropped. Each field therefore covers every subsequence of the
// links seen so far.
type chain struct {
	open bool // at least one link has been seen

	class, ins   byte // of the latest link
	mixedClasses bool // the links may be on several logical channels

	// These matter for a card that uses the first link's header. They say whether any link was
	// a SELECT, an ENVELOPE, or something other than an ENVELOPE.
	selects, envelopes, others bool

	ctap2   bool                  // the joined data may start a CTAP2 request
	names   [len(fidoAIDs)]uint16 // how many bytes of each AID the data may match; see advance
	lengths uint64                // bit n-1 is set if the data may be n bytes long
	missing [4]uint64             // bit n is set if n more bytes would make it a U2F AUTHENTICATE
}

// add records c as a link that follows the links in before.
func (ch *chain) add(c command, before *chain) {
	ch.mixedClasses = ch.mixedClasses || ch.open && ch.class != c.class
	ch.open, ch.class, ch.ins = true, c.class, c.ins
	ch.selects = ch.selects || c.ins == insSelect
	ch.envelopes = ch.envelopes || c.isEnvelope()
	ch.others = ch.others || !c.isEnvelope()
	ch.ctap2 = ch.ctap2 || startsCTAP2(c.data)
	for i, aid := range fidoAIDs {
		ch.names[i] |= advance(before.names[i]|1, aid, c.data)
	}

	if c.unfinished { // The filter will not see the rest of its data, so any length is possible.
		const all = ^uint64(0)
		ch.lengths, ch.missing = all, [4]uint64{all, all, all, all}
		return
	}
	for held := 0; held <= hashesLength; held++ {
		switch total := held + len(c.data); {
		case total == 0, held > 0 && !before.hasLength(held):
		case total <= hashesLength:
			ch.lengths |= 1 << (total - 1)
		default:
			ch.setMissing(missingAfter(held, c.data))
		}
	}
	for n := len(c.data); n < 256; n++ {
		if before.misses(n) {
			ch.setMissing(n - len(c.data))
		}
	}
}

// missingAfter returns how many more bytes a U2F AUTHENTICATE needs if the card has buffered
// held bytes and then receives data. The key handle's length byte must be in data.
func missingAfter(held int, data []byte) int {
	return hashesLength + 1 + int(data[hashesLength-held]) - held - len(data)
}

func (ch *chain) hasLength(n int) bool { return n > 0 && ch.lengths>>(n-1)&1 != 0 }

func (ch *chain) misses(n int) bool { return n < 256 && ch.missing[n/64]>>(n%64)&1 != 0 }

func (ch *chain) setMissing(n int) {
	if n >= 0 {
		ch.missing[n/64] |= 1 << (n % 64)
	}
}

func (ch *chain) completesAuthenticate(data []byte) bool {
	for held := max(1, hashesLength+1-len(data)); held <= hashesLength; held++ {
		if ch.hasLength(held) && missingAfter(held, data) == 0 {
			return true
		}
	}
	return ch.misses(len(data))
}

// endedBy reports whether the card is sure to have no links buffered after it has carried out
// c.
func (ch *chain) endedBy(c command) bool {
	switch c.ins {
	case insRegister, insAuthenticate, insVersion, insCTAP2, insCTAP2Control, insSelect, insReadBinary, insGetResponse:
		return false // Some tokens answer these with success and keep the links.
	}
	return ch.open && !ch.mixedClasses && !c.chained() && c.class|classChaining == ch.class && c.ins == ch.ins
}
