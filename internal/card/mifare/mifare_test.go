package mifare

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAccessBits(t *testing.T) {
	for bits, want := range map[[3]byte]Access{
		{0xFF, 0x07, 0x80}: {0b000, 0b000, 0b000, 0b001}, // as delivered
		{0x78, 0x77, 0x88}: {0b100, 0b100, 0b100, 0b011}, // an application directory
		{0x7F, 0x07, 0x88}: {0b000, 0b000, 0b000, 0b011}, // NDEF
		{0x08, 0x77, 0x8F}: {0b110, 0b110, 0b110, 0b011}, // value blocks
		{0x07, 0x8F, 0x0F}: {0b010, 0b010, 0b010, 0b110}, // read-only
	} {
		trailer := append(make([]byte, 6), bits[:]...)
		access, valid := ParseAccess(trailer)
		assert.True(t, valid, "%X", bits)
		assert.Equal(t, want, access, "%X", bits)
		for bit := range 24 {
			trailer[6+bit/8] ^= 1 << (bit % 8)
			_, valid := ParseAccess(trailer)
			assert.False(t, valid, "%X", trailer)
			trailer[6+bit/8] ^= 1 << (bit % 8)
		}
	}
}

func TestSectorsTileTheCard(t *testing.T) {
	next := 0
	for number := range 40 {
		first, blocks := Sector(number)
		assert.Equal(t, next, first)
		for next = first; next < first+blocks; next++ {
			assert.Equal(t, next == first+blocks-1, IsTrailer(next), next)
		}
	}
	assert.Equal(t, 256, next)
}

func TestRights(t *testing.T) {
	access := Access{0b100, 0b111, 0b011, 0b011}
	assert.Equal(t, "A or B reads; B writes", access.Rights(4, 16))
	assert.Equal(t, "No access", access.Rights(5, 16))
	assert.Equal(t, "B reads and writes", access.Rights(14, 16))
	assert.Equal(t, "B writes both keys and the access bits", access.Rights(15, 16))
	access[3] = 0b001
	assert.Equal(t, "No access", access.Rights(2, 4), "a key B that can be read opens nothing")
}
