package mifare

// keys is a set of the two keys of a sector.
type keys byte

const (
	never keys = 0
	keyA  keys = 1
	keyB  keys = 2
	both       = keyA | keyB
)

// The tables are indexed by C1 C2 C3, with C1 highest (Prox-DU guide, tables 28 and 29).
var (
	dataRules = [8]struct{ read, write keys }{
		0b000: {both, both},
		0b001: {both, never},
		0b010: {both, never},
		0b011: {keyB, keyB},
		0b100: {both, keyB},
		0b101: {keyB, never},
		0b110: {both, keyB},
		0b111: {never, never},
	}
	// Key A can never be read. Any usable key can read the access bits.
	trailerRules = [8]struct{ writeKeys, writeAccess, readKeyB keys }{
		0b000: {keyA, never, keyA},
		0b001: {keyA, keyA, keyA},
		0b010: {never, never, keyA},
		0b011: {keyB, keyB, never},
		0b100: {keyB, never, never},
		0b101: {never, keyB, never},
		0b110: {never, never, never},
		0b111: {never, never, never},
	}
)

// conditions decodes a trailer's access bits into the conditions for the three groups of data
// blocks and for the trailer itself. The bits are valid if each is the inverse of its second copy.
func conditions(bits []byte) (groups [4]byte, valid bool) {
	c1, c2, c3 := bits[1]>>4, bits[2]&0x0F, bits[2]>>4
	for i := range groups {
		groups[i] = c1>>i&1<<2 | c2>>i&1<<1 | c3>>i&1
	}
	return groups, ^bits[0] == c2<<4|c1 && ^bits[1]&0x0F == c3
}

// locate returns the trailer of a block's sector, and the group that the block is in.
func locate(block int) (trailer, group int) {
	const firstLargeSector = 128 // from here on, a 4K's sectors have 16 blocks
	if block < firstLargeSector {
		return block | 3, block % 4
	}
	return block | 15, block % 16 / 5
}
