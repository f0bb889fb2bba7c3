package iso7816

import (
	"encoding/hex"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func unhex(t *testing.T, text string) []byte {
	data, err := hex.DecodeString(text)
	require.NoError(t, err)
	return data
}

func TestParseATR(t *testing.T) {
	for text, want := range map[string]ATR{
		"3B021450":               {Protocols: []int{0}, Historical: []byte{0x14, 0x50}},
		"3B951381018073FF01000B": {Protocols: []int{1}, Default: 1, Historical: unhex(t, "8073FF0100")},
		"3B80800101":             {Protocols: []int{0, 1}, Historical: []byte{}},
		"3B80801FC7D8":           {Protocols: []int{0}, Historical: []byte{}},
		"3B8090010110":           {Protocols: []int{0, 1}, Specific: true, Default: 1, Historical: []byte{}},
	} {
		atr, err := ParseATR(unhex(t, text))
		require.NoError(t, err, text)
		atr.Parameters = Parameters{}
		assert.Equal(t, want, atr, text)
	}
}

func TestParseATRParameters(t *testing.T) {
	for text, want := range map[string]Parameters{
		"3B00": {Speed: 0x11, WaitingInteger: 10, IFSC: 32, BWI: 4, CWI: 13},
		"3FD096FFD01120F1FE4501911F1FC600": {
			Inverse: true, Speed: 0x96, ImplicitSpeed: true, GuardTime: 0xFF, WaitingInteger: 0x20, Classes: 6, IFSC: 254, BWI: 4, CWI: 5, CRC: true,
		},
	} {
		atr, err := ParseATR(unhex(t, text))
		require.NoError(t, err, text)
		assert.Equal(t, want, atr.Parameters, text)
	}
}

func TestParseATRKeepsWhatCameBeforeAFault(t *testing.T) {
	for text, want := range map[string]string{
		"3B": "at least two", "0000": "starts with 3B or 3F", "3B8081": "ends before TD2", "3B0314": "announces 3",
	} {
		_, err := ParseATR(unhex(t, text))
		require.ErrorContains(t, err, want, text)
	}
	atr, _ := ParseATR(unhex(t, "3B8081"))
	assert.Equal(t, []int{1}, atr.Protocols)
}

func TestParseCommand(t *testing.T) {
	for body, want := range map[string]Command{
		"":               {},
		"00":             {Ne: 256},
		"10":             {Ne: 16},
		"01AA":           {Data: []byte{0xAA}},
		"01AA00":         {Data: []byte{0xAA}, Ne: 256},
		"000000":         {Ne: 65536},
		"000102":         {Ne: 258},
		"000001AA":       {Data: []byte{0xAA}},
		"000001AA0000":   {Data: []byte{0xAA}, Ne: 65536},
		"000002AABB0100": {Data: []byte{0xAA, 0xBB}, Ne: 256},
	} {
		want.CLA, want.INS, want.P1, want.P2 = 1, 2, 3, 4
		command, err := ParseCommand(unhex(t, "01020304"+body))
		require.NoError(t, err, body)
		assert.Equal(t, want, command, body)
	}
	for _, text := range []string{"010203", "0102030402AA", "0102030401AA0000", "010203040000", "01020304000001AA00", "0102030400000000"} {
		_, err := ParseCommand(unhex(t, text))
		assert.Error(t, err, text)
	}
}
