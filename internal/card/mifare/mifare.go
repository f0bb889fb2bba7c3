// Package mifare reads the layout and the access bits of MIFARE Classic cards, as
// NXP's data sheet MF1S70YYX gives them in sections 8.6 and 8.7.
package mifare

// BlockSize is in bytes.
const BlockSize = 16

// The first 32 sectors have four blocks, and the rest sixteen.
const (
	smallSectors = 32
	smallBlocks  = smallSectors * 4
)

// Sector returns a sector's first block and its number of blocks.
func Sector(number int) (first, blocks int) {
	if number < smallSectors {
		return number * 4, 4
	}
	return smallBlocks + (number-smallSectors)*16, 16
}

// IsTrailer reports whether the block is the last of its sector.
func IsTrailer(block int) bool { return block < smallBlocks && block%4 == 3 || block%16 == 15 }

// Access holds a sector's four access conditions, each as the bits C1 C2 C3. The last one applies
// to the trailer.
type Access [4]byte

// ParseAccess reads the access bits of a sector trailer. The card stores each bit twice, once
// inverted, and locks the sector permanently if the copies do not match.
func ParseAccess(trailer []byte) (access Access, valid bool) {
	c1, c2, c3 := trailer[7]>>4, trailer[8]&0x0F, trailer[8]>>4
	for group := range access {
		access[group] = c1>>group&1<<2 | c2>>group&1<<1 | c3>>group&1
	}
	return access, trailer[6] == ^(c2<<4|c1) && trailer[7]&0x0F == ^c3&0x0F
}

// Condition returns the access condition of a block. block counts from the start of the sector, and
// blocks is the sector's size.
func (a Access) Condition(block, blocks int) byte {
	if blocks > len(a) {
		block /= 5
	}
	return a[block]
}

// KeyBIsData reports whether key B is readable, in which case it grants no access.
func (a Access) KeyBIsData() bool { return a[3] <= 0b010 }

var dataRights = [8]string{
	0b000: "A or B reads, writes, increments and decrements",
	0b001: "A or B reads and decrements",
	0b010: "A or B reads",
	0b011: "B reads and writes",
	0b100: "A or B reads; B writes",
	0b101: "B reads",
	0b110: "A or B reads and decrements; B writes and increments",
	0b111: "No access",
}

// dataRightsOfKeyA replaces dataRights in a sector whose key B is readable.
var dataRightsOfKeyA = [8]string{
	0b000: "A reads, writes, increments and decrements",
	0b001: "A reads and decrements",
	0b010: "A reads",
	0b011: "No access",
	0b100: "A reads",
	0b101: "No access",
	0b110: "A reads and decrements",
	0b111: "No access",
}

var trailerRights = [8]string{
	0b000: "A writes both keys and reads key B; the access bits are fixed",
	0b001: "A writes both keys and the access bits, and reads key B",
	0b010: "A reads key B; nothing can be written",
	0b011: "B writes both keys and the access bits",
	0b100: "B writes both keys; the access bits are fixed",
	0b101: "B writes the access bits; the keys are fixed",
	0b110: "Nothing can be written",
	0b111: "Nothing can be written",
}

// Rights describes what each key may do with a block. Its arguments are those of Condition.
func (a Access) Rights(block, blocks int) string {
	switch condition := a.Condition(block, blocks); {
	case block == blocks-1:
		return trailerRights[condition]
	case a.KeyBIsData():
		return dataRightsOfKeyA[condition]
	default:
		return dataRights[condition]
	}
}
