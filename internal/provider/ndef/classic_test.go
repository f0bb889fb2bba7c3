package ndef

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/sim"
)

// inSector sends commands after authenticating to the block's sector with key A.
func inSector(t testing.TB, card sim.Card, block int, key string, commands ...string) string {
	t.Helper()
	return play(t, card, append([]string{"FF82005006" + key, fmt.Sprintf("FF860000050100%02X6050", block)}, commands...)...)
}

func setBlock(t testing.TB, card sim.Card, block int, data string) {
	t.Helper()
	contents := make([]byte, 16)
	copy(contents, unhex(data))
	inSector(t, card, block, keyOfMAD, fmt.Sprintf("FFD600%02X10%X", block, contents))
}

const keyOfMAD, keyOfNDEF = "A0A1A2A3A4A5", "D3F7D3F7D3F7"

func withFactoryKeys(t testing.TB) sim.Card {
	card := sim.NewMifare1K()
	for trailer := 3; trailer < 64; trailer += 4 {
		setBlock(t, card, trailer, "FFFFFFFFFFFF FF078069 FFFFFFFFFFFF")
	}
	return card
}

func TestFormattingWritesTheUsualDirectory(t *testing.T) {
	card := write(t, sim.NewMifare4K(), shortURL)
	for block, want := range map[int]string{
		1: "1401" + strings.Repeat("03E1", 7), 2: strings.Repeat("03E1", 8), 3: "000000000000787788C2000000000000",
		64: "E801" + strings.Repeat("03E1", 7), 66: strings.Repeat("03E1", 8),
	} {
		assert.Equal(t, want, inSector(t, card, block, keyOfMAD, fmt.Sprintf("FFB000%02X10", block)), block)
	}
	assert.Equal(t, "0311D1010D55046578616D706C652E63", inSector(t, card, 4, keyOfNDEF, "FFB0000410"))
	assert.Equal(t, "0000000000007F078840000000000000", inSector(t, card, 255, keyOfNDEF, "FFB000FF10"))
	play(t, card, "FF82005006 B0B1B2B3B4B5", "FF860000050100FF6150") // Key B is as it was.

	p := present(t, card)
	require.NoError(t, p.Write(t.Context(), messageOf(3356, 0), true))
	for _, command := range p.writes() {
		sector := sectorOf(int(command[3]))
		assert.True(t, !isDirectory(sector) && int(command[3]) != trailerOf(sector), "%X", command)
	}
}

// sharedCard has NDEF in sectors 2 and 3 only, and another application in sector 1.
func sharedCard(t testing.TB, secondKey string) sim.Card {
	card, entries := sim.NewMifare1K(), make([]byte, 31)
	copy(entries, unhex("00 0148 03E1 03E1"))
	setBlock(t, card, 1, fmt.Sprintf("%02X%X", checksum(entries), entries[:15]))
	setBlock(t, card, 3, keyOfMAD+"787788C1"+secondKey)
	setBlock(t, card, 7, "111111111111 7F078869 222222222222")
	setBlock(t, card, 8, "0000 0303D00000 FE")
	setBlock(t, card, 11, keyOfNDEF+"7F078840"+secondKey)
	setBlock(t, card, 15, keyOfNDEF+"7F078840"+secondKey)
	return card
}

func TestOnlyTheDirectorysSectorsAreUsed(t *testing.T) {
	card := sharedCard(t, "123456789ABC")
	assert.Equal(t, unhex("D00000"), read(t, card))
	refuses(t, card, messageOf(93, 0), true, ErrTooLarge)
	assert.Equal(t, messageOf(92, 0), read(t, write(t, card, messageOf(92, 0))))
	p := present(t, card)
	assert.ErrorIs(t, p.MakeReadOnly(t.Context()), ErrUnsupported)
	assert.Empty(t, p.writes())
}

func TestALockedSectorIsFoundBeforeTheFirstWrite(t *testing.T) {
	for _, access := range []string{"78778840", "7F078843"} {
		card := sharedCard(t, "FFFFFFFFFFFF")
		play(t, card, "FF82005006 FFFFFFFFFFFF", "FF8600000501000C6150", "FFD6000F10"+keyOfNDEF+access+"FFFFFFFFFFFF")
		refuses(t, card, messageOf(80, 0), true, ErrReadOnly)
	}
}

func TestABadgeIsNeverFormatted(t *testing.T) {
	for block, data := range map[int]string{
		1: "1234", 5: "1234", 3: keyOfMAD + "78778869 B0B1B2B3B4B5", 63: "111111111111 FF078069 222222222222",
	} {
		card := sim.NewMifare1K()
		setBlock(t, card, block, data)
		_, err := present(t, card).Read(t.Context())
		assert.ErrorIs(t, err, ErrNotNDEF, block)
		refuses(t, card, shortURL, true, ErrNotNDEF)
	}
}

func FuzzClassic(f *testing.F) {
	f.Add(unhex("00 03E1 03E1"), unhex("0303D00000FE"))
	f.Add(unhex("00 03E1 0000 03E1"), unhex("FD01AA 03FFFFFF"))
	f.Fuzz(func(t *testing.T, directory, contents []byte) {
		card, entries := sim.NewMifare1K(), make([]byte, 31)
		copy(entries[:15], directory)
		setBlock(t, card, 1, fmt.Sprintf("%02X%X", checksum(entries), entries[:15]))
		setBlock(t, card, 4, fmt.Sprintf("%X", contents))
		for trailer := 7; trailer < 24; trailer += 4 {
			setBlock(t, card, trailer, keyOfNDEF+"7F078840")
		}
		p := present(t, card)
		_, _ = p.Read(t.Context())
		require.Less(t, len(p.sent), 100)
		if p.Write(t.Context(), shortURL, true) == nil {
			require.Equal(t, shortURL, read(t, card))
		} else {
			require.Empty(t, p.writes())
		}
	})
}
