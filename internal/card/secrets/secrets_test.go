package secrets

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func note(t *testing.T, m *Masker, command, response string) Exchange {
	c, err := hex.DecodeString(command)
	require.NoError(t, err)
	r, err := hex.DecodeString(response)
	require.NoError(t, err)
	return m.Note(c, r)
}

func TestCommands(t *testing.T) {
	block := strings.Repeat("11", 16)
	for command, want := range map[string]string{
		"0020008008313233343536FFFF":           "00200080*",
		"0020008104313233":                     "00200081*", // malformed, and still a PIN
		"0C2000800000023132":                   "0C200080*",
		"A02400010431323334":                   "A0240001*",
		"002C00800431323334":                   "002C0080*",
		"00C200000D0020008008313233343536FFFF": "00C20000*", // ENVELOPE around a VERIFY
		"00DB3FFF024D00":                       "00DB3FFF*",
		"FF82005006A0A1A2A3A4A5":               "FF820050*",
		"FF00000005D440016004":                 "FF000000*",
		"FFDE000002C400":                       "FFDE0000*",
		"FFD6000710" + block:                   "FFD60007*",
		"FFD6000620" + block + block:           "FFD60006*",
		"FFD6008F10" + block:                   "FFD6008F*",
		"FFD6002B0411111111":                   "FFD6002B*",
	} {
		assert.Equal(t, want, note(t, new(Masker), command, "").Command())
	}
	for _, command := range []string{
		"", "00", "00200080", "0020008000", "00A4040005A00000030800", "FF860000050100046000", "FFDE00000160",
		"FFD6000410" + block, "FFD6008310" + block, "FFD600070411111111",
	} {
		assert.Equal(t, command, note(t, new(Masker), command, "").Command())
	}
}

func TestResponses(t *testing.T) {
	var m Masker
	for _, step := range [][3]string{
		{"0087079D027C00", "11226102", "????6102"},
		{"00C0000002", "33449000", "????9000"},
		{"0087119A027C00", "11226102", "11226102"},
		{"00C0000002", "33449000", "33449000"},
		{"002A8086020011", "559000", "??9000"},
		{"002A9E9A020011", "559000", "559000"},
		{"002A8086020011", "90", "90"},
		{"FFB0000710", "000000000000FF078069B0B1B2B3B4B59000", "000000000000FF078069????????????9000"},
		{"FFB0000410", "000000000000000000000000000000009000", "000000000000000000000000000000009000"},
	} {
		assert.Equal(t, step[2], note(t, &m, step[0], step[1]).Response(), step[0])
	}
}
