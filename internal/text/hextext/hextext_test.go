package hextext

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestParseAsPasted(t *testing.T) {
	for _, text := range []string{
		"00A40400", "00 a4 04 00", "00:A4:04:00", "0x00A40400", "0x00, 0XA4, 0x4, 0x0", "0x000xA40x040x00",
		`\x00\xa4\x04\x00`, "00-A4-04-00", "\ufeff 00A4\u00a00400\r\n", "00\tA4\n04 00",
		"00h A4h 04H 00h", `"00 A4 04 00"`, " “00A40400” ", "[0x00, 0xA4, 0x04, 0x00]", "{ 0x00, 0xA4, 0x04, 0x00 },",
	} {
		data, err := Parse(text)
		require.NoError(t, err, text)
		assert.Equal(t, []byte{0, 0xA4, 4, 0}, data, text)
	}
}

func TestParseNamesTheMistake(t *testing.T) {
	for text, want := range map[string]string{
		"00 A4 O4": `column 7: 'O' is not a hex digit`,
		"00 A 4":   `column 4: "A" is not whole bytes`,
		"00A40":    `column 1: "00A40" is not whole bytes`,
		"00 0x":    `column 4: "0x" is not whole bytes`,
		"[59, 16]": `column 1: '[' is not a hex digit`,
		`"00 A4`:   `column 1: '"' is not a hex digit`,
		"00hA4":    `column 3: 'h' is not a hex digit`,
		"00\xa0A4": "column 3: this is not text in UTF-8",
		" ":        "no bytes",
	} {
		_, err := Parse(text)
		assert.ErrorContains(t, err, want, text)
	}
}
