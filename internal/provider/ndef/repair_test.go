package ndef

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/sim"
)

const tornNTAG213 = "E1101200 0103A00C FF7FFFFF"

func TestAWriteRepairsATornOne(t *testing.T) {
	for name, torn := range map[string]func() sim.Card{
		"the lock control TLV":   func() sim.Card { return newPageImage(4, 45, tornNTAG213) },
		"zeros in its place":     func() sim.Card { return newPageImage(4, 45, "E1101200 0103A00C 00000000 010D5504 6578") },
		"after a sound one":      func() sim.Card { return newPageImage(4, 45, "E1101200 0103A00C 345AF011") },
		"the first page":         func() sim.Card { return newPageImage(4, 135, "E1103E00 FFFFFFFF 04657861") },
		"the length":             func() sim.Card { return newPageImage(4, 45, "E1101200 0103A00C 3403FFFF FF") },
		"the record":             func() sim.Card { return newPageImage(4, 45, "E1101200 0103A00C 340311D1 FFFFFFFF") },
		"a tag with two sectors": func() sim.Card { return newPageImage(4, 256, "E110EA00 FFFFFFFF") },
		"Type 5":                 func() sim.Card { return newBlockImage(28, 4, "E1400D00 FF7FFFFF") },
		"Classic": func() sim.Card {
			card := write(t, sim.NewMifare1K(), shortURL)
			inSector(t, card, 4, keyOfNDEF, "FFD6000410 FFFFFFFF FFFFFFFF FFFFFFFF FFFFFFFF")
			return card
		},
	} {
		t.Run(name, func(t *testing.T) {
			before, damage := present(t, torn()).Read(t.Context())
			require.Empty(t, before)
			for at, done := 1, false; !done; at++ {
				p := present(t, torn())
				p.pullAt = at
				done = p.Write(t.Context(), shortURL, true) == nil
				left, err := present(t, p.card).Read(t.Context())
				if err != nil {
					require.Equal(t, damage, err, at)
				}
				if done || len(left) > 0 {
					require.Equal(t, shortURL, left, at)
				}
				require.Less(t, at, 100)
			}
		})
	}
}

func TestARepairNeedsOverwriteAndRestoresTheFactorysLockControl(t *testing.T) {
	image := newPageImage(4, 45, tornNTAG213)
	refuses(t, image, shortURL, false, ErrMalformed)
	write(t, image, shortURL)
	assert.Equal(t, unhex("E1101200 0103A00C 340311"), image.memory[12:23])
	assert.Equal(t, make([]byte, 20), image.memory[160:])
}

func TestTheRestOfATornMessageCostsNoRoom(t *testing.T) {
	image := newPageImage(4, 45, "E1101200 0103A00C 00000000 65406578")
	assert.Equal(t, messageOf(137, 0), read(t, write(t, image, messageOf(137, 0))))
}

func TestTheRestOfATornMessageReservesNothing(t *testing.T) {
	for _, maker := range []byte{4, 5} {
		for _, lookalike := range []string{"FF010300 0000", "00000000 02031410 04"} {
			image := newPageImage(maker, 45, "E1101200 0103A00C"+lookalike)
			assert.Equal(t, messageOf(137, 0), read(t, write(t, image, messageOf(137, 0))), lookalike)
		}
	}
}

func TestAnotherApplicationsDataAreNeitherRepairedNorFormatted(t *testing.T) {
	for _, contents := range []string{"E1100600 48656C6C 6F", "E1100600 FDFFFFFF", "E1100600 0103A00C 48656C6C 6F"} {
		refuses(t, newPageImage(4, 16, contents), shortURL, true, ErrMalformed)
	}
	pages, blocks, sectors := newPageImage(4, 44, newUltralightC), newBlockImage(28, 4, ""), sim.NewMifare1K()
	pages.memory[39*4], blocks.memory[27*4] = 1, 1
	setBlock(t, sectors, 62, "01")
	// The last is a library's tag, which starts with an item's number.
	for _, card := range []sim.Card{pages, blocks, sectors, newBlockImage(28, 4, "11010131 32333435")} {
		refuses(t, card, shortURL, true, ErrNotNDEF)
	}
}

func TestNewType2ChipsAreBlank(t *testing.T) {
	for _, contents := range []string{newUltralightC, "00000000 FFFFFFFF", "00000000 0103A00C 340300FE", "00000000 0103A010 440300FE"} {
		image := newPageImage(4, 44, contents)
		assert.Empty(t, read(t, image))
		assert.Equal(t, shortURL, read(t, write(t, image, shortURL)))
		assert.Equal(t, unhex("E1101200"), image.memory[12:16])
	}
}
