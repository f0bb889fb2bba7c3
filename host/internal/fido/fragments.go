package fido

import (
	"bytes"
	"slices"
)

// fragments holds the starts of commands that are arriving in pieces, which may be cut
// at any byte. A start is kept only while it is too short to be judged.
type fragments [][]byte

const (
	// longEnough covers a TLV header, an extended APDU's header and a whole AID.
	longEnough = 20

	// mostFragments bounds memory. A piece that would need more is refused.
	mostFragments = 128

	tagCommand = 0x52 // ISO 7816-4's "command to perform"
)

// envelope judges the command, or the piece of one, that an ENVELOPE carries.
func (j *judgement) envelope(c command) bool {
	pending := &j.before.chain
	switch {
	case !c.isEnvelope() && !pending.envelopes:
		return true
	case c.isEnvelope() && pending.others:
		return false // The card may put the other links' data, which was not kept, in front.
	}
	return j.continued(j.before.envelopes, &j.after.envelopes, c.data) &&
		(isToolkitEnvelope(c) || j.piece(&j.after.envelopes, c.data) && j.search(c.data))
}

// isToolkitEnvelope recognises what a SIM gets in an ENVELOPE: one data object with a
// tag from D0 to DF, and no command.
func isToolkitEnvelope(c command) bool {
	tag, _, rest, whole := cutTLV(c.data)
	return (c.class&0xFC == 0x80 || c.class == 0xA0) && tag&0xF0 == 0xD0 && whole && len(rest) == 0
}

// continued judges data as the continuation of each start.
func (j *judgement) continued(starts fragments, keep *fragments, data []byte) bool {
	for _, start := range starts {
		if !j.piece(keep, slices.Concat(start, data)) {
			return false
		}
	}
	return true
}

// piece judges data as the start of a command. If more of it may follow, keep is where
// to remember it, and otherwise keep is nil.
func (j *judgement) piece(keep *fragments, data []byte) bool {
	if !j.inner(data, keep != nil) {
		return false
	}
	if tag, value, _, _ := cutTLV(data); tag == tagCommand && !j.inner(value, keep != nil) {
		return false
	}
	if keep == nil || !mayMatter(data, &j.before.chain) || slices.ContainsFunc(*keep, func(kept []byte) bool { return bytes.Equal(kept, data) }) {
		return true
	}
	*keep = append(*keep, bytes.Clone(data))
	return len(*keep) <= mostFragments
}

// inner judges a command that was inside another. An ENVELOPE there is refused, so that
// nesting has an end.
func (j *judgement) inner(raw []byte, moreMayFollow bool) bool {
	c, ok := parse(raw)
	if !ok || c.class == classReader {
		return true
	}
	c.unfinished = moreMayFollow && len(c.data) < c.length
	nested := c.isEnvelope() && c.inTokenClass() && (c.wellFormed || c.unfinished && c.p1 == 0 && c.p2 == 0)
	return !nested && j.command(c)
}

// mayMatter reports whether later bytes could change the judgement of a command's start.
func mayMatter(start []byte, pending *chain) bool {
	switch {
	case len(start) == 0 || len(start) >= longEnough:
		return false
	case len(start) == 1, pending.selects:
		return true
	case len(start) > 5 && start[0] != tagCommand && start[4] != 0 && len(start) >= 5+int(start[4]):
		return false // The command has all its data.
	}
	switch start[1] {
	case insRegister, insAuthenticate, insVersion, insCTAP2, insSelect, insEnvelope, insEnvelopeTLV:
		return true
	}
	return start[0]&classChaining != 0 || start[0] == tagCommand
}

// cutTLV takes one BER-TLV data object off data. It returns the tag's first byte, and as
// much of the value as is there.
func cutTLV(data []byte) (tag byte, value, rest []byte, whole bool) {
	if len(data) < 2 {
		return 0, nil, nil, false
	}
	tag, rest = data[0], data[1:]
	if tag == 0x5F || tag == 0xFF { // PC/SC's only tags of two bytes begin with these.
		if rest = rest[1:]; len(rest) == 0 {
			return tag, nil, nil, false
		}
	}
	length := int(rest[0])
	rest = rest[1:]
	if size := length - 0x80; size > 0 {
		if size > 3 || size > len(rest) {
			return tag, nil, nil, false
		}
		length = 0
		for _, b := range rest[:size] {
			length = length<<8 | int(b)
		}
		rest = rest[size:]
	}
	end := min(length, len(rest))
	return tag, rest[:end], rest[end:], end == length
}
