package ndef

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestType4FilesHaveTheLengthAndThenTheMessage(t *testing.T) {
	v2 := newFileImage("000F 20 003B 0034 0406 E104 0032 0000", 50)
	write(t, v2, shortURL)
	assert.Equal(t, slices.Concat(unhex("0011"), shortURL), v2.file[:19])
	v2.stopsAtMessage = true
	assert.Equal(t, shortURL, read(t, v2))

	for _, limits := range []string{"000F 000D", "0082 0088", "0083 0087", "FFFF FFFF"} {
		v3, message := newFileImage("0011 30"+limits+"0608 E104 00010100 0000", 0x10100), messageOf(0x100FC, 0)
		write(t, v3, message)
		assert.True(t, slices.Equal(slices.Concat(unhex("000100FC"), message), v3.file), limits)
		assert.True(t, slices.Equal(message, read(t, v3)), limits)
	}
}

func TestBadType4Images(t *testing.T) {
	for _, c := range []struct {
		cc, file string
		want     error
	}{
		{"000F 40 003B 0034 0406 E104 0032 0000", "", ErrUnsupported},
		{"000F 20 003B 0034 0406 E104 0032 8000", "", ErrUnsupported},
		{"000F 20 0000 0034 0406 E104 0032 0000", "", ErrMalformed},
		{"000F 20 003B 0034 0506 E104 0032 0000", "", ErrMalformed},
		{"000F 20 003B 0034 0406 E103 0032 0000", "", ErrMalformed},
		{"000F 20 003B 0034 0406 E104 0001 0000", "", ErrMalformed},
		{"000F 20 003B 0034 0406 E104 0032 0000", "0031", ErrMalformed},
		{"000F 20 003B 0034 0406 E104 7FFF 0000", "7000", ErrMalformed},
		{"0011 30 003B 0034 0608 E104 FFFFFFFF 0000", "FFFFFFF0", ErrMalformed},
	} {
		image := newFileImage(c.cc, 50)
		copy(image.file, unhex(c.file))
		_, err := present(t, image).Read(t.Context())
		assert.ErrorIs(t, err, c.want, c)
	}
	refuses(t, newFileImage("000F 20 003B 0001 0406 E104 0032 0000", 50), shortURL, true, ErrUnsupported)
	refuses(t, newFileImage("000F 20 003B 0034 0406 E104 0032 0080", 50), shortURL, true, ErrReadOnly)
}

func TestATagThatTakesLessThanItDeclaresSaysSoAndKeepsItsMessage(t *testing.T) {
	image := newFileImage("000F 20 0080 0080 0406 E104 0100 0000", 256)
	image.refusesLastByte = true
	write(t, image, messageOf(253, 0))
	assert.ErrorIs(t, present(t, image).Write(t.Context(), messageOf(254, 1), true), ErrTooLarge)
	assert.Equal(t, messageOf(253, 0), read(t, image))

	small := write(t, newFileImage("000F 20 0080 0080 0406 E104 0100 0000", 128), shortURL)
	assert.ErrorIs(t, present(t, small).Write(t.Context(), messageOf(200, 0), true), ErrTooLarge)
	assert.Equal(t, shortURL, read(t, small))
}

func TestATagThatTricklesIsGivenUp(t *testing.T) {
	image := newFileImage("0011 30 00FF 00FF 0608 E104 00100000 0000", 1<<20)
	copy(image.file, unhex("000F0000"))
	image.givesAtMost = 1
	p := present(t, image)
	_, err := p.Read(t.Context())
	assert.ErrorIs(t, err, ErrMalformed)
	assert.Less(t, len(p.sent), mostReads+50)
}

func FuzzType4(f *testing.F) {
	f.Add(unhex("000F 10 003B 0034 0406 E104 0032 0000"), unhex("0003D00000"))
	f.Add(unhex("000F 20 003B 0034 0406 E104 0032 0000"), unhex("0003D00000"))
	f.Add(unhex("0011 30 000F 000D 0608 E104 00010000 0000"), unhex("00000003D00000"))
	f.Fuzz(func(t *testing.T, cc, file []byte) {
		image := &fileImage{cc: make([]byte, 17), file: make([]byte, 300)}
		copy(image.cc, cc)
		copy(image.file, file)
		p := present(t, image)
		_, _ = p.Read(t.Context())
		require.Less(t, len(p.sent), 40)
		if p.Write(t.Context(), shortURL, true) == nil {
			require.Equal(t, shortURL, read(t, image))
		}
	})
}
