package iso7816

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func explained(t *testing.T, text string) Explanation {
	e, err := ExplainATR(unhex(t, text))
	require.NoError(t, err, text)
	return e
}

func rows(e Explanation) string {
	var text strings.Builder
	for _, part := range e.Parts {
		fmt.Fprintf(&text, "%s %s: %s\n", part.Name, part.Bytes, part.Meaning)
	}
	return text.String()
}

func TestExplainEveryPart(t *testing.T) {
	e := explained(t, "3BDD96FF80B1FE451F030031C173C821C212276005900000")
	assert.Equal(t, `TS 3B: Direct convention
T0 DD: TA1, TC1 and TD1 follow; 13 historical bytes
TA1 96: Speed: Fi=512, Di=32, so 16 clock cycles a bit; up to 312500 bit/s at 5 MHz
TC1 FF: The least guard time: a character every 12 bit times in T=0, 11 in T=1
TD1 80: Protocol T=0 (characters); TD2 follows
TD2 B1: Protocol T=1 (blocks); TA3, TB3 and TD3 follow
TA3 FE: IFSC: the card takes blocks of up to 254 data bytes
TB3 45: Waiting times for T=1: BWI=4 between blocks, CWI=5 between characters
TD3 1F: T=15 (global parameters, not a protocol); TA4 follows
TA4 03: Voltage class A (5 V) and B (3 V); the clock may not stop
Category 00: The historical bytes are compact-TLV objects, then three bytes of status
Card services 31C1: Selects applications by full name and partial name; has no master file
Capabilities 73C821C2: Selects DFs by full name, partial name and implication; data units of 1 byte; command chaining; extended lengths; no logical channels
Country 122760: ISO 3166 country code 276
Status 059000: Life cycle: operational, activated; status word 9000: Success
TCK 00: Checksum, invalid: it should be 4A
`, rows(e))
	assert.Equal(t, "Contact card; T=0 and T=1; up to 312500 bit/s at 5 MHz; invalid checksum", e.Summary)
}

func TestExplainParts(t *testing.T) {
	for text, want := range map[string]string{
		"3F00":                       "Inverse convention",
		"3B1017":                     "Fi=372, Di=64",
		"3B107A":                     "Fi is reserved, Di is reserved",
		"3B801081":                   "Specific mode: T=1 at the speed of TA1; the card cannot change",
		"3B80400A":                   "WI=10, or 9600 × Fi",
		"3B80814101":                 "checked with a CRC",
		"3B054A431B4F50":             `In the maker's own format` + "\n",
		"3B054A434F501B":             `as text, "JCOP."`,
		"3B03806501":                 "the lengths do not add up",
		"3B8880011122334400818100CD": "type B: application data 11223344, protocol info 008181, MBLI 0",
	} {
		assert.Contains(t, rows(explained(t, text)), want, text)
	}
}

// Prox-DU guide, "ATR for MIFARE cards".
func TestExplainStorageCards(t *testing.T) {
	for ending, want := range map[string]string{
		"01000000006A": "MIFARE Classic 1K", "020000000069": "MIFARE Classic 4K", "030000000068": "MIFARE Ultralight", "26000000004D": "MIFARE Mini",
	} {
		e := explained(t, "3B8F8001804F0CA0000003060300"+ending)
		assert.Equal(t, want, e.Card)
		assert.Equal(t, want+", a contactless storage card; T=0 and T=1", e.Summary)
		assert.Equal(t, "valid", e.Checksum)
		assert.Contains(t, rows(e), "Standard 03: ISO 14443 type A, part 3\n")
	}
}

// Prox-DU guide, "ATR for contactless smart cards".
func TestExplainContactlessCards(t *testing.T) {
	for text, historical := range map[string]string{
		"3B8F8001808065B0070202898300900000000046": "808065B00702028983009000000000",
		"3B8B800180318065B0070202898300E3":         "80318065B0070202898300",
		"3B80800101":                               "",
	} {
		e := explained(t, text)
		assert.Equal(t, []any{historical, "valid", "", []int{0, 1}}, []any{e.HistoricalBytes, e.Checksum, e.Card, e.Protocols}, text)
		assert.Contains(t, e.Summary, "Contactless card")
	}
}

func TestAFaultyCheckByteIsOnlyAWarning(t *testing.T) {
	for text, want := range map[string][2]string{
		"3B021450":     {"absent", ""},
		"3B8000":       {"absent", ""},
		"3B800181":     {"valid", ""},
		"3B80801FC7D8": {"valid", ""}, // T=15 needs one too
		"3B80801FC7":   {"absent", "TCK is missing"},
		"3B800180":     {"invalid", "is 80 and should be 81"},
		"3B02145046":   {"valid", "one byte too long"},
		"3B021450FF":   {"invalid", "one byte too long"},
	} {
		e := explained(t, text)
		assert.Equal(t, want[0], e.Checksum, text)
		assert.Equal(t, want[1] == "", e.Warnings == nil, text)
		assert.Contains(t, strings.Join(e.Warnings, ""), want[1], text)
	}
}

func TestExplainKeepsThePartsBeforeAFault(t *testing.T) {
	for text, want := range map[string][2]string{
		"3B":         {"ends before T0", "TS"},
		"0000":       {"starts with 3B or 3F, not 00", "Unknown"},
		"3B9011":     {"announces TD1", "TA1"},
		"3B0314":     {"announces 3 historical bytes, and it ends after 1", "Historical bytes"},
		"3B00AABB":   {"announces 2 bytes and has 4", "Extra"},
		"3B80018100": {"announces 4 bytes and has 5", "Extra"},

		"3B" + strings.Repeat("80", 32) + "00": {"the most allowed is 33", "TD32"},
	} {
		e, err := ExplainATR(unhex(t, text))
		require.ErrorContains(t, err, want[0], text)
		assert.Equal(t, want[1], e.Parts[len(e.Parts)-1].Name, text)
	}
}

func TestExplainStatus(t *testing.T) {
	for word, want := range map[uint16]string{
		0x9000: "Success", 0x6100: "256 or more bytes", 0x6110: "16 bytes are waiting", 0x6C00: "Le 00, for 256 bytes", 0x6C0A: "for 10 bytes",
		0x63C0: "0 tries left", 0x63C1: "1 try left", 0x63CF: "15 tries left", 0x6A82: "not found", 0x6AF0: "Wrong parameters (reason F0)",
		0x91AF: "another frame", 0x9804: "card's own", 0x6000: "Not a status word", 0x1234: "Not a status word",
	} {
		assert.Contains(t, ExplainStatus(byte(word>>8), byte(word)), want, "%04X", word)
	}
	for word := range 1 << 16 {
		require.NotEmpty(t, ExplainStatus(byte(word>>8), byte(word)))
	}
}

func FuzzExplainATR(f *testing.F) {
	for _, seed := range []string{"", "\x3B\x95\x13\x81\x01\x80\x73\xFF\x01\x00\x0B", "\x3B\x8F\x80\x01\x80\x4F\x0C\xA0\x00\x00\x03\x06\x03\x00\x01\x00\x00\x00\x00\x6A", "\x3F\x04\x00\x05\x90\x00"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, atr []byte) {
		e, err := ExplainATR(atr)
		var joined strings.Builder
		for _, part := range e.Parts {
			joined.WriteString(part.Bytes)
			require.NotEmpty(t, part.Bytes)
			require.NotEmpty(t, part.Meaning)
			require.False(t, strings.ContainsFunc(part.Meaning, func(r rune) bool { return r < ' ' || r > '~' && r != '×' }), part.Meaning)
		}
		require.Equal(t, fmt.Sprintf("%X", atr), joined.String())
		require.NotEmpty(t, e.Summary)
		if _, laxer := ParseATR(atr); laxer != nil {
			require.Error(t, err)
		}
	})
}
