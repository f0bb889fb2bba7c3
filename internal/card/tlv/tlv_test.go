package tlv

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEncodeUsesTheShortestLength(t *testing.T) {
	for size, length := range map[int]string{0: "00", 0x7F: "7F", 0x80: "8180", 0xFF: "81FF", 0x100: "820100", 0x10000: "83010000"} {
		encoded := Encode(0x5FC102, make([]byte, size))
		assert.Equal(t, "5FC102"+length, fmt.Sprintf("%X", encoded[:len(encoded)-size]))
		object, rest, ok := Next(encoded)
		require.True(t, ok)
		assert.Equal(t, Object{0x5FC102, make([]byte, size)}, object)
		assert.Empty(t, rest)
	}
}

func TestFindSkipsPaddingAndStopsAtAMalformedObject(t *testing.T) {
	data := []byte("\x00\x7C\x02\x82\x00\xFF\x5F\x2F\x01a\x5F\x2F\x01b\x53\x7F\x70\x00")
	value, found := Find(data, 0x5F2F)
	assert.True(t, found)
	assert.Equal(t, "a", string(value))
	for _, tag := range []Tag{0x00, 0x82, 0x5F, 0x53, 0x70} {
		_, found := Find(data, tag)
		assert.False(t, found, "%X", tag)
	}
}

func TestSplit(t *testing.T) {
	assert.Equal(t, map[Tag][]byte{0x91: []byte("a"), 0x5F48: []byte("bc")}, Split([]byte("\x91\x01\x5F\x48\x81\x02"), []byte("abc")))
	for _, headers := range []string{"", "\x91\x02", "\x91\x04", "\x91\x03\x92", "\x91\x03\x5F"} {
		assert.Nil(t, Split([]byte(headers), []byte("abc")), "%X", headers)
	}
}

func FuzzNext(f *testing.F) {
	for _, seed := range []string{"", "\x00\x00", "\x5F\xC1\x02\x82\x00\x01ab", "\x5F\x81\x81\x01\x00", "\x4F\x80", "\x4F\x83\xFF\xFF\xFF"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		object, rest, ok := Next(data)
		value, found := Find(data, object.Tag)
		if !ok {
			require.False(t, found)
			return
		}
		if data[0] != 0x00 && data[0] != 0xFF {
			require.True(t, found)
			require.Equal(t, object.Value, value)
		}
		require.Equal(t, len(object.Value), cap(object.Value))
		encoded := Encode(object.Tag, object.Value)
		require.LessOrEqual(t, len(encoded)+len(rest), len(data))
		again, after, ok := Next(append(encoded, rest...))
		require.True(t, ok)
		require.Equal(t, object, again)
		require.Equal(t, rest, after)
	})
}
