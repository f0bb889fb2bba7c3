package console

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const factoryKeys = "ffffffffffff # tried in vain\r\n\r\nA0:A1:A2:A3:A4:A5\r\nB0 B1 B2 B3 B4 B5"

func (r *rig) memory(b *workbench, keys string) []sectorView {
	sectors, err := b.readMemory(r.t.Context(), r.reader, keys)
	require.NoError(r.t, err)
	return sectors
}

func TestEveryBlockOfAFreshCardIsMapped(t *testing.T) {
	for pair, want := range map[string]int{"prox-du:mifare-mini": 20, "generic:mifare-1k": 64, "prox-su:mifare-4k": 256, "prox-du:ultralight": 16} {
		r, next := newRig(t, pair), 0
		for _, sector := range r.memory(r.bench(), factoryKeys) {
			for _, block := range sector.Blocks {
				assert.Equal(t, next, block.Number)
				assert.NotEmpty(t, block.Data, pair)
				assert.NotEmpty(t, block.Rights, pair)
				next++
			}
		}
		assert.Equal(t, want, next, pair)
	}
}

func TestMemoryMapFollowsTheAccessBits(t *testing.T) {
	r := newRig(t, "prox-du:mifare-mini")
	b := r.bench()
	for _, command := range []string{
		// No key can read block 4, only key B can read block 5, and both can read block 6.
		"FF860000050100046050", "FFD6000510" + strings.Repeat("55", 16), "FFD6000710 A0A1A2A3A4A5 4E14BB69 B0B1B2B3B4B5",
		"FF860000050100086050", "FFD6000B10 111111111111 7F078869 222222222222",
	} {
		require.Equal(t, "9000", r.send(b, command).Status, command)
	}
	sectors := r.memory(b, factoryKeys)
	assert.Equal(t, [2]string{"A0A1A2A3A4A5", "B0B1B2B3B4B5"}, [2]string{sectors[1].KeyA, sectors[1].KeyB})
	assert.Equal(t, blockView{Number: 4, Kind: "data", Bits: "111", Rights: "No access"}, sectors[1].Blocks[0])
	assert.Equal(t, blockView{5, "data", strings.Repeat("55", 16), "011", "B reads and writes"}, sectors[1].Blocks[1])
	assert.NotEmpty(t, sectors[1].Blocks[2].Data)
	assert.Equal(t, "None of these keys opens this sector.", sectors[2].Note)
	assert.NotEmpty(t, r.memory(b, "222222222222")[2].Blocks[0].Data)
}

func TestUltralightLocksAreShown(t *testing.T) {
	r := newRig(t, "prox-du:ultralight")
	b := r.bench()
	require.Equal(t, "9000", r.send(b, "FFD6000204 00001002").Status)
	for _, page := range r.memory(b, "")[0].Blocks {
		assert.Equal(t, page.Number == 4 || page.Number == 9, page.Rights == "Locked", page.Number)
	}
}

func TestMemoryMapNamesMistakes(t *testing.T) {
	for want, given := range map[string][2]string{
		"line 2: a key has 6 bytes, not 2": {"prox-du:mifare-1k", "FFFFFFFFFFFF\nFFFF"},
		"at least one key":                 {"prox-du:mifare-1k", ""},
		"neither a MIFARE Classic":         {"prox-du:desfire", factoryKeys},
	} {
		r := newRig(t, given[0])
		_, err := r.bench().readMemory(t.Context(), r.reader, given[1])
		assert.ErrorContains(t, err, want)
	}
}

func TestABadKeyDoesNotBlockAnUltralightsMap(t *testing.T) {
	r := newRig(t, "prox-du:ultralight")
	assert.Len(t, r.memory(r.bench(), "FF FF")[0].Blocks, ultralightPages)
}
