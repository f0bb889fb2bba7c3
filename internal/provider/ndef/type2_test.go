package ndef

import (
	"bytes"
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/sim"
)

func TestType2OnEveryKindOfReader(t *testing.T) {
	for manner := range readerManners {
		image := newPageImage(4, 45, "E1101200 0103A00C34 0311 D1010D5504 6578616D706C652E636F6D2F FE")
		image.manner = manner
		assert.Equal(t, shortURL, read(t, image), manner)
		assert.Equal(t, messageOf(137, 0), read(t, write(t, image, messageOf(137, 0))), manner)
	}
}

func TestAMessageFlowsAroundReservedBytes(t *testing.T) {
	image := newPageImage(5, 40, withReservedBytes)
	copy(image.memory[0x21:], "private")
	image.memory[0x53] = 0xFC // These bits share a byte with lock bits, and are not lock bits.
	before, message := bytes.Clone(image.memory), messageOf(106, 0)
	write(t, image, message)
	want := bytes.Clone(before)
	want[0x1C] = 106
	copy(want[0x1D:0x21], message)
	copy(want[0x28:0x52], message[4:])
	copy(want[0x54:0x90], message[46:])
	assert.Equal(t, want, image.memory)

	require.NoError(t, present(t, image).MakeReadOnly(t.Context()))
	want[10], want[11], want[15], want[0x52], want[0x53] = 0xFF, 0xFF, 0x0F, 0xFF, 0xFF
	assert.Equal(t, want, image.memory)
}

func TestMakeReadOnlyLocksEveryPageOfAnNTAG(t *testing.T) {
	for lockPage, card := range map[int]sim.Card{40: sim.NewNTAG213(), 130: sim.NewNTAG215(), 226: sim.NewNTAG216()} {
		p := present(t, card)
		require.NoError(t, p.MakeReadOnly(t.Context()))
		var pages []int
		for _, command := range p.writes() {
			pages = append(pages, int(command[3]))
		}
		assert.Equal(t, []int{3, lockPage, 2}, pages)
		card.Reset()
		for page := 3; page < lockPage; page++ {
			response, err := card.Transmit(t.Context(), unhex(fmt.Sprintf("FFD600%02X04 00000000", page)))
			require.NoError(t, err)
			require.NotEqual(t, success, response, page)
		}
	}
}

func TestLockedType2TagsAreRefused(t *testing.T) {
	for _, c := range []struct {
		card sim.Card
		lock string
		size int
	}{
		{sim.NewNTAG213(), "FFD6000304 0000000F", 20},
		{sim.NewNTAG213(), "FFD6000204 00000001", 20},
		{sim.NewNTAG213(), "FFD6002804 00080000", 137},
		{sim.NewNTAG215(), "FFD6008204 40000000", 492},
		{sim.NewNTAG216(), "FFD600E204 00100000", 868},
		{newPageImage(5, 30, "E1100C00 0300"), "FFD6001C04 20000000", 94},
		{newPageImage(5, 36, withReservedBytes), "FFD6001404 00000002", 106},
	} {
		play(t, write(t, c.card, shortURL), c.lock)
		refuses(t, c.card, messageOf(c.size, 0), true, ErrReadOnly)
	}
	blank := newPageImage(4, 44, "")
	blank.memory[160] = 2
	refuses(t, blank, shortURL, true, ErrReadOnly)
}

func TestATagWithAPasswordKeepsItsMessage(t *testing.T) {
	card := write(t, sim.NewNTAG213(), shortURL)
	play(t, card, "FFD6002904 04000010") // Writing needs the password from page 16 on.
	assert.ErrorIs(t, present(t, card).Write(t.Context(), messageOf(100, 0), true), ErrReadOnly)
	assert.Equal(t, shortURL, read(t, card))
}

func TestALyingSizeNeverReachesTheConfiguration(t *testing.T) {
	for pages, userEnd := range map[int]int{20: 16, 41: 36, 45: 40, 135: 130, 231: 226} {
		for size := (userEnd-4)/2 + 1; size < 256; size++ {
			image := newPageImage(4, pages, fmt.Sprintf("E110%02X00 0300FE", size))
			p := present(t, image)
			require.Error(t, p.Write(t.Context(), messageOf((userEnd-4)*4, 0), true))
			require.Empty(t, p.writes(), "%d pages, size %02X", pages, size)
		}
	}
	// This lock control TLV points at the password.
	image := newPageImage(4, 45, "E1101200 0103AC2034 0300FE")
	require.NoError(t, present(t, image).MakeReadOnly(t.Context()))
	assert.Equal(t, append(unhex("FF0F"), make([]byte, 18)...), image.memory[160:])
}

func TestBadType2Images(t *testing.T) {
	for contents, want := range map[string]error{
		"00000000 12345678":          ErrNotNDEF,
		"00000000 00000000 01":       ErrNotNDEF,
		"FFFFFFFC 0300FE":            ErrNotNDEF,
		"E1200600 0300FE":            ErrUnsupported,
		"E1100680 0300FE":            ErrUnsupported,
		"E1100600 032F":              ErrMalformed,
		"E1100600 03FFFFFF":          ErrMalformed,
		"E1100600 FDFFFFFF":          ErrMalformed,
		"E1100600 0100 0300":         ErrMalformed,
		"E1100600 0304 D101FF55":     ErrMalformed,
		"E1103E00 03F0":              ErrMalformed,
		"E1100600 0203100004 0303D0": nil, // The rest of the tag is reserved.
		"E1100600":                   nil,
		"E1100000":                   nil,
	} {
		message, err := present(t, newPageImage(4, 16, contents)).Read(t.Context())
		assert.ErrorIs(t, err, want, contents)
		assert.Empty(t, message, contents)
		if errors.Is(want, ErrNotNDEF) || errors.Is(want, ErrUnsupported) {
			refuses(t, newPageImage(4, 16, contents), shortURL, true, want)
		}
	}
	assert.Equal(t, shortURL, read(t, write(t, newPageImage(4, 16, "E1100600 03FFFFFF"), shortURL)))
	assert.ErrorIs(t, present(t, sim.NewUltralight()).MakeReadOnly(t.Context()), ErrNotNDEF)
}

func FuzzType2(f *testing.F) {
	for _, contents := range []string{"", withReservedBytes, "E1101200 0103A00C34 0303D00000FE", "E110FF00 FD0100 03FF0100", tornNTAG213, newUltralightC, "E1100000 0103A00C"} {
		f.Add(unhex(contents), false, uint8(20))
		f.Add(unhex(contents), true, uint8(130))
	}
	f.Fuzz(func(t *testing.T, contents []byte, byNXP bool, size uint8) {
		image := newPageImage(5, 45, "")
		if copy(image.memory[12:], contents); byNXP {
			image.memory[0] = 4
		}
		before, p, message := bytes.Clone(image.memory), present(t, image), messageOf(3+int(size), 0)
		_, _ = p.Read(t.Context())
		require.LessOrEqual(t, len(p.sent), 24)
		if p.Write(t.Context(), message, true) == nil {
			require.Equal(t, message, read(t, image))
		} else {
			require.Empty(t, p.writes())
		}
		require.Equal(t, before[:12], image.memory[:12])
		if byNXP {
			require.Equal(t, before[160:], image.memory[160:])
		}
		if _ = p.MakeReadOnly(t.Context()); byNXP {
			require.Equal(t, before[164:], image.memory[164:])
		}
	})
}
