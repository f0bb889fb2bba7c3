package fido

import (
	"bytes"
	"slices"

	"cardbridge/internal/card/fetch"
)

// fragments holds the beginnings of commands that are arriving in pieces, which may be split
// at any byte. A beginning is kept only while it is too short to decide on.
type fragments [][]byte

const (
	// longEnough covers a TLV header, an extended APDU's header and a whole AID.
	longEnough = 20

	// mostFragments bounds the memory used. A piece is refused if keeping it would exceed
	// this.
	mostFragments = 128

	tagCommand = 0x52 // ISO 7816-4's "command to perform"
)

// envelope checks the command, or the piece of one, that an ENVELOPE carries.
func (in *inspection) envelope(c command) bool {
	pending := &in.before.chain
	switch {
	case !c.isEnvelope() && !pending.envelopes:
		return true
	case c.isEnvelope() && pending.others:
		// The card may prepend the data of the other links, which the filter has not kept.
		return false
	}
	return in.continued(in.before.envelopes, &in.after.envelopes, c.data) &&
		(isToolkitEnvelope(c) || in.piece(&in.after.envelopes, c.data) && in.search(c.data))
}

// isToolkitEnvelope recognises an ENVELOPE of the SIM toolkit. It carries no command, but one
// data object with a tag from D0 to DF.
func isToolkitEnvelope(c command) bool {
	tag, _, rest, whole := cutTLV(c.data)
	return (c.class&0xFC == 0x80 || c.class == 0xA0) && tag&0xF0 == 0xD0 && whole && len(rest) == 0
}

// continued checks each of starts with data appended to it.
func (in *inspection) continued(starts fragments, keep *fragments, data []byte) bool {
	for _, start := range starts {
		if !in.piece(keep, slices.Concat(start, data)) {
			return false
		}
	}
	return true
}

// piece checks data as the beginning of a command. If more of the command may follow, the
// caller passes keep, and data is stored there. Otherwise keep is nil.
func (in *inspection) piece(keep *fragments, data []byte) bool {
	if !in.inner(data, keep != nil) {
		return false
	}
	if tag, value, _, _ := cutTLV(data); tag == tagCommand && !in.inner(value, keep != nil) {
		return false
	}
	if keep == nil || !mayMatter(data, &in.before.chain) || slices.ContainsFunc(*keep, func(kept []byte) bool { return bytes.Equal(kept, data) }) {
		return true
	}
	*keep = append(*keep, bytes.Clone(data))
	return len(*keep) <= mostFragments
}

// inner checks a command that was wrapped in another. It refuses an ENVELOPE there, which
// limits how deeply commands can nest.
func (in *inspection) inner(raw []byte, moreMayFollow bool) bool {
	c, ok := parse(raw)
	if !ok || c.class == classReader {
		return true
	}
	c.unfinished = moreMayFollow && len(c.data) < c.length
	if fetch.IsCommand(raw) && (c.wellFormed || c.unfinished && c.p1 == 0 && c.p2 == 0) {
		in.after.wrapsFetch = true
	}
	nested := c.isEnvelope() && c.inTokenClass() && (c.wellFormed || c.unfinished && c.p1 == 0 && c.p2 == 0)
	return !nested && in.command(c)
}

// mayMatter reports whether later bytes could turn the beginning of a command into one that
// must be refused.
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
	case insRegister, insAuthenticate, insVersion, insCTAP2, insSelect, insGetResponse, insEnvelope, insEnvelopeTLV:
		return true
	}
	return start[0]&classChaining != 0 || start[0] == tagCommand
}

// cutTLV takes one BER-TLV data object off data. It returns the tag's first byte, and as
// much of the value as is there. It does not use package tlv, which refuses malformed objects:
// the filter must read them as the most careless reader firmware would.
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
