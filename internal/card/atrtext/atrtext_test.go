package atrtext

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The ATR's last two bytes are "AB" in ASCII, and it has a # among its historical bytes.
const (
	spaced = "3B 3E 11 00 23 02 03 04 05 06 07 08 09 10 11 12 41 42"
	dump   = "        3b 3e 11 00 23 02 03 04  05 06 07 08 09 10 11 12   ;>..#...........\n        41 42                                              AB\n"
)

var (
	commas = strings.ToLower(strings.ReplaceAll(spaced, " ", ","))
	colons = strings.ReplaceAll(commas, ",", ":")
	packed = strings.ReplaceAll(spaced, " ", "")

	registryKey = "Windows Registry Editor Version 5.00\n\n[HKEY_LOCAL_MACHINE\\SOFTWARE\\Microsoft\\Cryptography\\Calais\\SmartCards\\A card]\n" +
		`"ATR"=hex:` + commas[:30] + "\\\n  " + commas[30:] + "\n\"ATRMask\"=hex:ff,ff,\\\n  f0\n\"80000001\"=\"a.dll\"\n"

	pastes = map[string]string{
		"certutil": "The Microsoft Smart Card Resource Manager is running.\nReaders: 1\n  0: A Reader 0\n--- Reader: A Reader 0\n---   Card:\n---    ATR:\n" +
			dump + "\n\n=======\nAnalyzing card in reader: A Reader 0\n3b00\n",
		"certutil's bytes alone": dump,
		"a .reg file":            registryKey,
		"a registry value":       "hex:" + commas,
		"reg query":              "\nHKEY_LOCAL_MACHINE\\SOFTWARE\\A card\n    ATR    REG_BINARY    " + packed + "\n    ATRMask    REG_BINARY    FFFF\n",
		"pcscd": "00000001 pcscdaemon.c:353:main() pcscd set to foreground\n00000002 Card ATR: (NULL)\n00000037 Card ATR: " + spaced +
			" \n\x1b[36m00000009\x1b[0m [1402] \x1b[34mCard ATR: " + spaced + " \x1b[0m\n00000002 APDU: 00 A4\n",
		"opensc-tool":        "Using reader with a card: A Reader 00 00\n" + colons,
		"opensc-tool -v":     "Card ATR:\n" + spaced[:48] + ";>..#...........\n41 42                                           AB\n",
		"OpenSC's debug log": "P:36; T:0x1 card.c:1234:match_atr_table: ATR     : " + colons + "\nP:36; T:0x1 card.c:1245:match_atr_table: ATR try : 3B:00",
		"pcsc_scan":          " Reader 0: A Reader 00 00\n  Event number: 1\n  Card state: Card inserted, \n  ATR: " + spaced + "\n\nATR: " + spaced + "\n+ TS = 3B",
		"pcsc-spy":           " i  Atr: \n o  Atr length: 0x00000012 (18)\n o  Atr: " + spaced + "\n o  Atr: \n",
		"GlobalPlatformPro":  `SCardConnect("A Reader 0", T=*) -> T=1, ` + packed + "\nA>> T=1 (4+0000) 00A40400 00",
		"scriptor":           "reset\n> RESET\n< OK: " + spaced,
		"cardbridge readers": "A Reader 00 00\n  card present\n  ATR " + packed,
		"wrapped hex":        spaced[:30] + "\n" + spaced[30:],
	}
)

func TestAnATRIsFoundInWhatToolsPrint(t *testing.T) {
	for name, text := range pastes {
		for _, text := range []string{text, strings.ReplaceAll(text, "\n", "\r\n")} {
			atr, err := Parse(text)
			if assert.NoError(t, err, name) {
				assert.Equal(t, packed, fmt.Sprintf("%X", atr), name)
			}
		}
	}
}

func TestParseTakesExactlyOneATR(t *testing.T) {
	for text, want := range map[string]string{
		"3B00\n3B021450": "there are 2 ATRs, the first two on lines 1 and 2",
		pastes["certutil"] + "---    ATR:\n  3b 00   ;.": "there are 2 ATRs",
		" ":                  "there is no ATR",
		"Card ATR: (NULL)":   "there is no ATR",
		"Card ATR: 3B 0O":    "column 15: 'O' is not a hex digit",
		"hex:3b,\\\n  0g,00": "line 2, column 4",
	} {
		_, err := Parse(text)
		assert.ErrorContains(t, err, want, text)
	}
}

func TestAListReportsItsProseInOrder(t *testing.T) {
	var lines []string
	for _, found := range All("3B00\nnot an ATR\n\nATR: 3B021450 # a badge") {
		lines = append(lines, fmt.Sprintf("%d %X %t", found.Line, found.ATR, found.Err != nil))
	}
	assert.Equal(t, []string{"1 3B00 false", "2  true", "4 3B021450 false"}, lines)
}

func TestScanYieldsAnATRBeforeItReadsOn(t *testing.T) {
	for _, line := range []string{"3B00", "3B 0O", "00000037 Card ATR: 3B 00"} {
		yielded := 0
		for range Scan(func(yield func(string) bool) {
			yield(line)
			assert.Equal(t, 1, yielded, line)
		}) {
			yielded++
		}
	}
}

func TestAMaskComesAloneOrWithItsATR(t *testing.T) {
	for _, c := range [][3]string{
		{"FF F0", registryKey, "FFF0"}, {"hex:ff,\\\r\n  f0", "", "FFF0"}, {registryKey, "", "FFFFF0"},
		{"", registryKey, "FFFFF0"}, {"", pastes["reg query"], "FFFF"}, {" ", "3B00", ""},
	} {
		mask, err := ParseMask(c[0], c[1])
		require.NoError(t, err, c)
		assert.Equal(t, c[2], fmt.Sprintf("%X", mask), c)
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range pastes {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, found := range All(text) {
			require.NotEqual(t, found.Err == nil, len(found.ATR) == 0)
			require.Positive(t, found.Line)
		}
		if _, err := ParseMask("", text); err != nil {
			require.NotContains(t, err.Error(), "\x1b")
		}
		atr, err := Parse(text)
		if err != nil {
			require.NotContains(t, err.Error(), "\x1b")
			return
		}
		again, err := Parse(fmt.Sprintf("% X", atr))
		require.NoError(t, err)
		require.Equal(t, atr, again)
	})
}
