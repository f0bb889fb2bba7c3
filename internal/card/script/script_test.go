package script

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func format(steps []Step) string {
	var lines []string
	for _, step := range steps {
		if step.IsReset() {
			lines = append(lines, "reset")
		} else {
			lines = append(lines, fmt.Sprintf("%X", step.APDU))
		}
	}
	return strings.Join(lines, "\n")
}

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		"00 A4 04 00\n00b00000":                                     "00A40400\n00B00000",
		"# one\n\n \t\n  # two\n00A4 # three":                       "00A4",
		"RESET\n  reset # again\n60":                                "reset\nreset\n60",
		"00 A4 \\\n# between\n\n0400\\\n\\\n01 AA":                  "00A4040001AA",
		"00 A4 \\ # why\n04 00":                                     "00A40400",
		"00A4\nExit\nanything at all":                               "00A4",
		"# reset, and exit\n00A4":                                   "00A4",
		"# caf\xe9 in Latin-1\n00A4":                                "00A4",
		"00A4\n\ufeff# a second file\n00B0":                         "00A4\n00B0",
		"// select\n00A40400 // why\n00B00000//":                    "00A40400\n00B00000",
		"reset;\n0x00 0xA4 0x04 0x00;\n{0x00, 0xB0} ; // c\n;":      "reset\n00A40400\n00B0",
		"# Sending: 00 20 00 80\n00A4 # APDU: 00 20\nexit\n> 00 B0": "00A4",
		`\x00\xA4`: "00A4",
		"":         "",
	} {
		steps, err := Parse("", []byte(text))
		require.NoError(t, err, text)
		assert.Equal(t, want, format(steps), text)
	}
}

func TestMistakesHaveTheirLineAndColumn(t *testing.T) {
	for text, want := range map[string]string{
		"00A4\n\n  00 A4 O4":              "s, line 3, column 9: 'O' is not a hex digit",
		"00 A4 \\\n04 0":                  `s, line 2, column 4: "0" is not whole bytes`,
		"00A4\r\n rest\r\n":               `s, line 2, column 2: "rest" is not understood`,
		"reset 00A4":                      `s, line 1, column 1: "reset 00A4" is not understood`,
		"; select":                        "a comment starts with # or //",
		"00A4; 00B0":                      "line 1, column 5: what follows the ; could be a command or a comment",
		"00 A4 O4 # Sending: 00 20 00 80": "column 7",
		"00 A4 \\":                        `s, line 1, column 7: the \ continues`,
		"00 A4 \\\nreset\n04 00":          `s, line 1, column 7: the \ continues`,
		"00 A4 \\\nexit":                  `s, line 1, column 7: the \ continues`,
		"00A4\n----":                      "s, line 2, column 1: there are no bytes",
		"00 \x1b[2J":                      `column 4: '\x1b' is not`,
		"00\xa0A4":                        "save it as UTF-8",
		"x\n00A4\ny":                      "A-F\ns, line 3, column 1",
	} {
		steps, err := Parse("s", []byte(text))
		require.ErrorContains(t, err, want, text)
		assert.Nil(t, steps)
	}
}

func TestAnAPDUThatWasWrappedOverLinesIsRefused(t *testing.T) {
	for text, want := range map[string]string{
		"00A4040005A000\n000308":                         "line 1: this line and the next line look like one APDU",
		"reset\n00200080\n08\n313233343536FFFF":          "line 2: this line and the next 2 lines",
		"FF D6 00 04 04\n01 02 03 04":                    "line 1: this line",
		"0x00 0xA4 0x04 0x00 0x02\n0x3F 0x00 0x7F;":      "line 1: this line",
		"00DA0102000104\n" + strings.Repeat("AB", 0x104): "line 1: this line",
	} {
		_, err := Parse("", []byte(text))
		assert.ErrorContains(t, err, want, text)
	}
}

func TestLinesThatOnlyAddUpToAnAPDUAreSeparateCommands(t *testing.T) {
	for _, text := range []string{
		"00B0000004\n00200080", "5A010000\n6F", "60\nAF\nAF\n6A", "FFD6000404;\n01020304", "FFD6000404\nreset\n01020304",
		"00D600000A0102\n00200080\n00200080", "00A4040000\n00200080\n" + strings.Repeat("00B0000000\n", 5) + "00B0000000",
	} {
		steps, err := Parse("", []byte(text))
		require.NoError(t, err, text)
		assert.Equal(t, strings.ReplaceAll(text, ";", ""), format(steps))
	}
}

func TestLimits(t *testing.T) {
	longest := strings.Repeat("00", maxAPDU)
	_, err := Parse("", []byte(longest))
	require.NoError(t, err)
	_, err = Parse("", []byte(longest+"\\\n00"))
	require.ErrorContains(t, err, "line 1, column 1: the APDU is longer than 65544 bytes")
	_, err = Parse("", []byte(strings.Repeat("x\n", 1000)))
	require.ErrorContains(t, err, "\nline 11 and on: not checked")
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"# a\nreset\n00 A4 \\\n0400\nexit\n", "\xff\xfe0\x000\x00", "{0x1, 0x2}\r3Bh\\"} {
		f.Add([]byte(seed))
	}
	for _, log := range logs {
		f.Add([]byte(log))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		steps, err := Parse("", data)
		if err != nil {
			require.Regexp(t, `^line \d+(, column \d+)?: `, err.Error())
			require.NotContains(t, err.Error(), "\x1b")
			return
		}
		again, err := Parse("", []byte(strings.ReplaceAll(format(steps), "\n", ";\n")))
		require.NoError(t, err)
		require.Equal(t, format(steps), format(again))
		FindUnquoted(steps)
		// A reset must come from the word "reset", and never from an APDU that parsed as empty.
		if !strings.ContainsAny(string(data), "rR") {
			require.NotContains(t, format(steps), "reset")
		}
	})
}
