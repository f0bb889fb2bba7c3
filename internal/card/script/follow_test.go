package script

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// follow runs the script's first step on a card that gives the answers in turn, and the last of
// them from then on.
func follow(t *testing.T, text string, answers ...string) (sent []string, response string) {
	steps, err := Parse("", []byte(text))
	require.NoError(t, err)
	whole, exchanges, err := Exchange(func(command []byte) ([]byte, error) {
		sent = append(sent, fmt.Sprintf("%X", command))
		return hex.DecodeString(answers[min(len(sent), len(answers))-1])
	}, steps, true)
	require.NoError(t, err)
	require.Len(t, sent, exchanges)
	return sent, fmt.Sprintf("%X", whole)
}

func TestFollowing61xxAnd6Cxx(t *testing.T) {
	for name, c := range map[string]struct{ script, answers, sent, response string }{
		"parts are joined":                  {"00CA000000", "AA6102 BB6101 CC9000", "00CA000000 00C0000002 00C0000001", "AABBCC9000"},
		"GSM keeps its class":               {"A0A40000023F00", "6101 AA9000", "A0A40000023F00 A0C0000001", "AA9000"},
		"the channel is kept":               {"81CA000000", "6101 9000", "81CA000000 01C0000001", "9000"},
		"a card that wants its own class":   {"80CA000000", "6102 6E00 AA6101 BB9000", "80CA000000 00C0000002 80C0000002 80C0000001", "AABB9000"},
		"a card that knows no GET RESPONSE": {"80CA000000", "6102 6D00", "80CA000000 00C0000002 80C0000002", "6D00"},
		"Le is corrected once":              {"00B0000000", "6C04", "00B0000000 00B0000004", "6C04"},
		"GET RESPONSE is corrected too":     {"00B0000000", "6C04 6100 6C02 AABB9000", "00B0000000 00B0000004 00C0000000 00C0000002", "AABB9000"},
		"Le after data":                     {"00A40000023F0001", "6C04 9000", "00A40000023F0001 00A40000023F0004", "9000"},
		"an extended Le":                    {"00B00000001000", "6C00 9000", "00B00000001000 00B00000000100", "9000"},
		"a command with no Le is sent once": {"00D600000111", "6C04", "00D600000111", "6C04"},
		"a PIN is sent once":                {"00200080013100", "6C04", "00200080013100", "6C04"},
		"a native response has no status":   {"60", "AF6101", "60", "AF6101"},
		"a response of one byte":            {"00B0000000", "90", "00B0000000", "90"},
		"the script fetches for itself":     {"00CA000000\n00C0000002", "6102", "00CA000000", "6102"},
		"the script corrects for itself":    {"00B0000000\n00B0000004", "6C04", "00B0000000", "6C04"},
	} {
		sent, response := follow(t, c.script, strings.Fields(c.answers)...)
		assert.Equal(t, strings.Fields(c.sent), sent, name)
		assert.Equal(t, c.response, response, name)
	}
}

func TestFollowingAlwaysEnds(t *testing.T) {
	sent, response := follow(t, "00CA000000", "6101")
	assert.Len(t, sent, maxExchanges)
	assert.Equal(t, "6101", response)
}

func TestAnAnswerTakesInTheStepsThatCompleteIt(t *testing.T) {
	for name, c := range map[string]struct {
		script, answers, whole string
		taken                  int
	}{
		"its own GET RESPONSEs":    {"00CA000000 00C0000001 00C0000001 00B0000000", "AA6101 BB6101 CC9000", "AABBCC9000", 3},
		"too few of them":          {"00CA000000 00C0000001 00B0000000", "AA6101 BB6101 CC9000", "AABBCC9000", 2},
		"too many of them":         {"00CA000000 00C0000001 00C0000001", "AA6101 BB9000", "AABB9000", 2},
		"one that has a wrong Le":  {"00CA000000 00C0000000 00C0000001", "AA6101 6C01 BB9000", "AABB9000", 3},
		"its own correction of Le": {"00B0000000 00B0000001", "6C01 AA9000", "AA9000", 2},
	} {
		steps, err := Parse("", []byte(strings.ReplaceAll(c.script, " ", "\n")))
		require.NoError(t, err, name)
		answers, sent := strings.Fields(c.answers), 0
		whole, exchanges, taken, err := Answer(func([]byte) ([]byte, error) {
			sent++
			return hex.DecodeString(answers[sent-1])
		}, steps, true)
		require.NoError(t, err, name)
		assert.Equal(t, []any{c.whole, len(answers), c.taken}, []any{fmt.Sprintf("%X", whole), exchanges, taken}, name)
	}
}
