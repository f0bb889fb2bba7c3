//go:build e2e && linux

package commands

import (
	"encoding/json"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/iso7816"
)

// atrFacts is what both pyscard and cardbridge say of an ATR.
type atrFacts struct {
	Protocols                 []int
	HistoricalBytes, Checksum string
	Fi, Di                    int
	Interface                 map[string]string
}

type decodedATR struct {
	atrFacts
	Error string
	// From cardbridge.
	Parts           []iso7816.Part
	Warnings, Names []string
	// From pyscard: whether TCK is due, and how many bytes follow the historical ones.
	NeedsCheck bool
	Beyond     int
}

func decodeATRs(t *testing.T, atrs []string, program string, arguments ...string) []decodedATR {
	cmd := rig.Command(nil, program, arguments...)
	cmd.Stdin = strings.NewReader(strings.Join(atrs, "\n"))
	stdout, stderr, _ := rig.Run(t, cmd)
	var all []decodedATR
	for line := range strings.Lines(stdout) {
		var d decodedATR
		require.NoError(t, json.Unmarshal([]byte(line), &d))
		all = append(all, d)
	}
	require.Len(t, all, len(atrs), stderr)
	return all
}

func TestTheATRsOfPCSCToolsDecodeAsInPyscard(t *testing.T) {
	list, err := os.ReadFile("/usr/share/pcsc/smartcard_list.txt")
	require.NoError(t, err)
	entries := regexp.MustCompile(`(?m)^[^#\s].*$`).FindAllString(string(list), -1)
	ours := decodeATRs(t, entries, rig.Binary, "atr", "--json", "-")
	theirs := decodeATRs(t, entries, "/usr/bin/python3", "e2e/commands/testdata/pyscard_atr.py")

	literal, interfaceByte := regexp.MustCompile(`^[0-9A-F ]+$`), regexp.MustCompile(`^T[A-D]\d+$`)
	counts := map[string]int{}
	for i, entry := range entries {
		got, want := ours[i], theirs[i]
		switch {
		case !literal.MatchString(entry):
			counts["patterns"]++
			assert.Contains(t, got.Error, "column", entry)
			continue
		// pyscard is wrong to take these: it cuts the historical bytes short, or ignores the excess.
		case want.Error == "" && want.Beyond < 0:
			counts["truncated"]++
			assert.Contains(t, got.Error, "truncated", entry)
			continue
		case want.Beyond > 1:
			counts["overlong"]++
			assert.Contains(t, got.Error, "too long", entry)
			continue
		case want.Error != "":
			counts["refused by pyscard"]++
			assert.NotEmpty(t, got.Error, entry)
			continue
		}
		// pyscard is wrong here too: Di=64 has not been reserved since ISO 7816-3:2006.
		if strings.HasSuffix(want.Interface["TA1"], "7") && want.Di == 0 {
			counts["of those decoded, Di=64"]++
			want.Di = 64
		}
		got.Interface = map[string]string{}
		for _, part := range got.Parts {
			if interfaceByte.MatchString(part.Name) {
				got.Interface[part.Name] = part.Bytes
			}
		}
		assert.Empty(t, got.Error, entry)
		assert.Equal(t, want.atrFacts, got.atrFacts, entry)
		assert.NotEmpty(t, got.Names, entry)
		if want.NeedsCheck && want.Checksum == "valid" || !want.NeedsCheck && want.Checksum == "absent" {
			counts["well-formed"]++
		} else {
			counts["TCK missing, wrong or needless"]++
			assert.NotEmpty(t, got.Warnings, entry)
		}
	}
	t.Log(len(entries), "entries:", counts)
	assert.Greater(t, counts["well-formed"], 3000)
}
