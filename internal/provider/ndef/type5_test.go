package ndef

import (
	"bytes"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/testing/nfcsim"
	"cardbridge/sim"
)

func TestFormattingAType5TagDeclaresOnlyItsUserMemory(t *testing.T) {
	for blocks, cc := range map[int]string{8: "E1400300", 28: "E1400D00", 79: "E1402700", 80: "E1402700", 2048: "E1407F00"} {
		image := newBlockImage(blocks, 4, "")
		write(t, image, shortURL)
		assert.Equal(t, slices.Concat(unhex(cc+"0311"), shortURL, unhex("FE")), image.memory[:24], blocks)
	}
}

func TestTheSimulatorsType5TagIsRead(t *testing.T) {
	card, err := sim.Personalize(sim.NewType5(), sim.Options{URL: "https://example.com/"})
	require.NoError(t, err)
	assert.Equal(t, unhex("3B8F8001804F0CA0000003060B00140000000077"), card.Reset())
	assert.Equal(t, shortURL, read(t, card))
}

func TestTheCounterOfASLIX2IsNeverWritten(t *testing.T) {
	image := newBlockImage(80, 4, "E1402801 0300FE")
	refuses(t, image, messageOf(309, 0), true, ErrTooLarge)
	for size := 300; size <= 308; size++ {
		write(t, image, messageOf(size, 0))
		assert.Equal(t, make([]byte, 4), image.memory[79*4:], size)
	}
}

func TestAReaderWithShortBlockNumbersNeverWrapsRound(t *testing.T) {
	image := newBlockImage(512, 4, "E2400001 000000FF 0300FE")
	tag := nfcsim.Model{DropsHighByte: true}.Present(image)
	assert.Equal(t, messageOf(1012, 0), read(t, write(t, tag, messageOf(1012, 0))))
	refuses(t, tag, messageOf(1013, 0), true, ErrTooLarge)
	write(t, image, messageOf(1013, 0))
	_, err := present(t, tag).Read(t.Context())
	assert.ErrorIs(t, err, ErrUnsupported)
}

func TestALockedType5TagKeepsItsMessage(t *testing.T) {
	image := newBlockImage(28, 4, "")
	write(t, image, shortURL)
	image.lockedFrom = 8
	assert.ErrorIs(t, present(t, image).Write(t.Context(), messageOf(80, 0), true), ErrReadOnly)
	assert.Equal(t, shortURL, read(t, image))

	image.memory[1] |= 0x03
	refuses(t, image, shortURL, true, ErrReadOnly)
	assert.NoError(t, present(t, image).MakeReadOnly(t.Context()))
}

func TestBadType5Images(t *testing.T) {
	for contents, want := range map[string]error{
		"00000000 12345678":      ErrNotNDEF,
		"E3400D00 0300FE":        ErrNotNDEF,
		"E1800D00 0300FE":        ErrUnsupported,
		"E1480D00 0300FE":        ErrUnsupported,
		"E1400D00 0367":          ErrMalformed,
		"E140FF00 03F0":          ErrMalformed,
		"E2400000 0000FFFF 03F0": ErrMalformed,
		"E2400000 00000000":      nil,
		"FFFFFFFF FFFFFFFF":      nil,
	} {
		message, err := present(t, newBlockImage(28, 4, contents)).Read(t.Context())
		assert.ErrorIs(t, err, want, contents)
		assert.Empty(t, message, contents)
	}
}

func FuzzType5(f *testing.F) {
	for _, contents := range []string{"", "E1400D01 0303D00000FE", "E2400001 000003FF FD01AA 03FF0100", "E140FF05 FF7FFFFF", "E1400100 FD06"} {
		f.Add(unhex(contents), uint8(0), uint16(20), uint16(20))
		f.Add(unhex(contents), uint8(1), uint16(290), uint16(1100))
	}
	f.Fuzz(func(t *testing.T, contents []byte, shift uint8, blocks, size uint16) {
		image := newBlockImage(1+int(blocks%300), 4<<(shift%4), "")
		copy(image.memory, contents)
		before, p, message := bytes.Clone(image.memory), present(t, image), messageOf(3+int(size%1200), 0)
		_, _ = p.Read(t.Context())
		require.Less(t, len(p.sent), 320)
		if p.Write(t.Context(), message, true) != nil {
			require.Empty(t, p.writes())
			return
		}
		require.Equal(t, message, read(t, image))
		if !isErased(before[:4]) {
			require.Equal(t, before[:4], image.memory[:4])
		}
	})
}
