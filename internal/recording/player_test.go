package recording

import (
	"encoding/hex"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"cardbridge/pcsc"
)

const (
	sample = "testdata/piv-v1.txt"
	start  = "cardbridge recording 1\natr 3B 00\n"
)

func player(t *testing.T, text string) *Player {
	p, err := parse("file", []byte(text))
	require.NoError(t, err)
	p.Reset()
	return p
}

// send returns the response, or the error.
func send(t *testing.T, p *Player, command string) string {
	data, err := hex.DecodeString(command)
	require.NoError(t, err)
	response, err := p.Transmit(t.Context(), data)
	if err != nil {
		return err.Error()
	}
	return fmt.Sprintf("%X", response)
}

func TestVersion1PlaysHoweverItWasSaved(t *testing.T) {
	data, err := os.ReadFile(sample)
	require.NoError(t, err)
	text := string(data)
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	require.NoError(t, err)
	for _, text := range []string{
		text, wide, "\ufeff" + text, strings.ToLower(text), strings.ToUpper(text), strings.TrimSpace(text),
		strings.ReplaceAll(text, "\n", " # a note\r\n\t"), strings.ReplaceAll(text, " ", "\u00a0"), strings.ReplaceAll(text, "> 00 ", ">0x00:"),
	} {
		const choose, chosen = "00A4040005A00000030800", "61114F0600001000010079074F05A0000003089000"
		p := player(t, text)
		assert.Equal(t, pcsc.ProtocolT1, p.Protocol())
		assert.Equal(t, chosen, send(t, p, choose))
		assert.Equal(t, "63C3", send(t, p, "00200080"))
		assert.Equal(t, "9000", send(t, p, "002000800439393939"))
		assert.Contains(t, send(t, p, choose), "line 16: expected a reset, but got 00 A4")
		p.Reset()
		assert.Equal(t, chosen, send(t, p, choose))
		assert.Contains(t, send(t, p, choose), "at its end: expected no more commands, but got 00 A4")
	}
}

func TestAMismatchShowsBothCommandsAndNoMaskedPIN(t *testing.T) {
	const later = "\n< 90 00\n> 80 50 00 00 *\n< 90 00"
	for _, c := range []struct{ expected, actual, shown string }{
		{"00 B0 00 00 10", "00B0000110", "00 B0 00 01 10"},
		{"00 B0 00 00 10", "00B00000", "00 B0 00 00"},
		{"00 B0 00 00", "00B0000010", "00 B0 00 00 10"},
		{"00 B0 00 00", "00200080023132", "00 20 00 80 *"},
		{"00 B0 00 00", "80500000023132", "80 50 00 00 *"},
		{"00 20 00 80 *", "00200081023132", "00 20 00 81 *"},
		{"00 20 00 80 *", "00200080", "00 20 00 80"},
		{"00 20 00 80 *", "0020008000", "00 20 00 80 *"},
		{"00 20 00 80 *", "00A4000C023F00", "00 A4 00 0C 02 3F 00"},
		{"80 10 00 00 02 ?? ??", "8010000003313233", "80 10 00 00 03 ?? ?? ??"},
		{"00 20 00 80 02 31 32", "00200080023133", "00 20 00 80 02 31 33"},
	} {
		assert.Equal(t, fmt.Sprintf("the command differs from the recording file, line 3: expected %s, but got %s", c.expected, c.shown),
			send(t, player(t, start+"> "+c.expected+later), c.actual))
	}
}

func TestPatternsFailuresAndResets(t *testing.T) {
	p := player(t, start+"reset 3B 01 AA\nreset\n> 00 ?? 00 00\n< ?? ?? 90 00\n> *\n< SCARD_W_UNRESPONSIVE_CARD\n> FF CA 00 00 *\n< nothing")
	assert.Equal(t, []byte{0x3B, 0}, p.ATR())
	assert.Contains(t, send(t, p, "00010000"), "expected a reset")
	assert.Equal(t, []byte{0x3B, 1, 0xAA}, p.Reset())
	assert.Equal(t, "00009000", send(t, p, "00010000"))
	assert.Equal(t, []byte{0x3B, 1, 0xAA}, p.Reset(), "one that was not recorded")
	assert.Equal(t, pcsc.ErrUnresponsiveCard.Error(), send(t, p, "60"))
	assert.Empty(t, send(t, p, "FFCA000000"))
}

var damaged = map[string]string{
	"":                                "holds no card",
	"cardbridge recording 1":          "holds no card",
	`{"version": 1}`:                  "line 1: this is not a recording",
	"# new\ncardbridge recording 2":   "line 2: this recording is in format 2, from a newer cardbridge",
	"cardbridge recording 1\n> 00":    "line 2: the card's ATR must come first",
	"cardbridge recording 1\natr 3B":  "line 2: an ATR is 2 to 33 bytes",
	start + "atr 3B 00":               "line 3: a recording is of one card",
	start + "reset 3B ??":             "line 3: an ATR is",
	start + "protocol T=2":            "line 3: the protocol must be",
	start + "00 A4":                   "line 3: a line must start with",
	start + ">":                       "line 3: the command has no bytes",
	start + "> 00 * 00":               "line 3: '*' is not a hex digit",
	start + "> 00 A4\n\n":             "line 3: the file ends before the response",
	start + "> 00\n> 01":              "line 4: the command on line 3 has no response",
	start + "< 90 00":                 "line 3: this response has no command",
	start + "> 00\n<":                 "line 4: the response has no bytes",
	start + "> 00\n< 90 0":            `line 4: "0" is not whole bytes`,
	start + "> 00\n< 90 *":            "line 4: only a command can end with *",
	start + "> 00\n< SCARD_E_UNKNOWN": "line 4: a failure must be one of",
}

func TestDamageIsNamedWithItsLine(t *testing.T) {
	for text, want := range damaged {
		_, err := parse("file", []byte(text))
		assert.ErrorContains(t, err, want, text)
	}
}

func FuzzRecording(f *testing.F) {
	data, err := os.ReadFile(sample)
	require.NoError(f, err)
	f.Add(data, []byte{0, 0x20, 0, 0x80, 1, 2})
	f.Add([]byte(start+"> ?? *\n< ??\nreset 3B 01"), []byte{1})
	for text := range damaged {
		f.Add([]byte(text), []byte{0})
	}
	f.Fuzz(func(t *testing.T, text, command []byte) {
		p, err := parse("file", text)
		if err != nil {
			require.Regexp(t, `^file(, line \d+: | holds no card)`, err.Error())
			return
		}
		stray := *p
		_, _ = stray.Transmit(t.Context(), command)
		// Any recording that parses must play to its end.
		require.NotEmpty(t, p.Reset())
		for _, s := range p.steps {
			if s.command == nil {
				p.Reset()
				continue
			}
			own := s.command.bytes
			if s.command.open {
				own = append(own[:len(own):len(own)], 1, 2)
			}
			response, err := p.Transmit(t.Context(), own)
			require.Equal(t, s.failure, err)
			require.Equal(t, s.response, response)
		}
	})
}
