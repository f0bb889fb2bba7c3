package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
)

func executeWithInput(t *testing.T, input string, arguments ...string) (stdout string, err error) {
	var out, errs strings.Builder
	root := rootCommand()
	root.SetArgs(arguments)
	root.SetIn(strings.NewReader(input))
	root.SetOut(&out)
	root.SetErr(&errs)
	err = root.ExecuteContext(t.Context())
	return out.String(), err
}

func useCardList(t *testing.T, list string) {
	cache := t.TempDir()
	t.Setenv("XDG_CACHE_HOME", cache)
	require.NoError(t, os.WriteFile(filepath.Join(cache, "smartcard_list.txt"), []byte(list), 0o600))
}

// savedForms returns text in each of the encodings and line endings that editors use.
func savedForms(t *testing.T, text string) map[string]string {
	windows := strings.ReplaceAll(text, "\n", "\r\n")
	forms := map[string]string{
		"plain": text, "BOM": "\ufeff" + text, "CRLF": windows, "CR": strings.ReplaceAll(text, "\n", "\r"),
		"no last newline": strings.TrimSuffix(text, "\n"), "trailing spaces": strings.ReplaceAll(text, "\n", " \t\n"),
		"no-break spaces": strings.ReplaceAll(text, " ", "\u00a0"), "Ctrl+Z": windows + "\x1a",
	}
	for name, bom := range map[string]unicode.BOMPolicy{"marked": unicode.UseBOM} {
		for order, endianness := range map[string]unicode.Endianness{"LE": unicode.LittleEndian, "BE": unicode.BigEndian} {
			encoded, err := unicode.UTF16(endianness, bom).NewEncoder().String(windows)
			require.NoError(t, err)
			forms["UTF-16"+order+" "+name] = encoded
		}
	}
	return forms
}

func TestATRInWords(t *testing.T) {
	useCardList(t, "3B 02 14 ..\n\tA card\x1b[2J\n")
	for _, arguments := range [][]string{{"3b:02:14:50"}, {"3B", "02", "14", "50"}, {"ATR:", "3Bh 02h", "14h 50h"}} {
		out, err := execute(t, append([]string{"atr"}, arguments...)...)
		require.NoError(t, err)
		assert.Equal(t, `3B 02 14 50
Contact card; T=0; up to 13440 bit/s at 5 MHz
  TS                3B     Direct convention
  T0                02     No interface bytes follow; 2 historical bytes
  Historical bytes  14 50  In the maker's own format
Known to pcsc-tools as:
  A card\x1b[2J
`, out)
	}
}

func TestATRReadsAToolsOutputFromAnArgumentOrStandardInput(t *testing.T) {
	useCardList(t, "#")
	for _, text := range []string{
		"Readers: 1\n  0: A Reader 0\n--- Reader: A Reader 0\n---    ATR:\n        3b 02 14 50        ;..P\n\nCertUtil: done\n",
		"hex:3b,02,14,50\n", "00000037 Card ATR: 3B 02 14 50 \n",
	} {
		want, err := execute(t, "atr", "--json", text)
		require.NoError(t, err, text)
		require.Contains(t, want, `"atr":"3B021450"`)
		for name, input := range savedForms(t, text) {
			out, err := executeWithInput(t, input, "atr", "--json")
			require.NoError(t, err, name)
			assert.Equal(t, want, out, name)
		}
	}
}

func TestATruncatedATRShowsWhatThereIs(t *testing.T) {
	useCardList(t, "#")
	out, err := execute(t, "atr", "3B9513")
	require.ErrorContains(t, err, "truncated: it announces TD1")
	assert.Contains(t, out, "Fi=372, Di=4")
	out, err = execute(t, "atr", "--json", "3B9513")
	require.Error(t, err)
	assert.JSONEq(t, `{"atr":"3B9513","error":"the ATR is truncated: it announces TD1 and ends before it"}`, out)
	_, err = executeWithInput(t, "", "atr")
	assert.ErrorContains(t, err, "needs an ATR")
}

func TestATRGoesOnAfterABadLine(t *testing.T) {
	useCardList(t, "#")
	type object struct {
		ATR, HistoricalBytes, Checksum, Error string
		Protocols                             []int
	}
	for name, input := range savedForms(t, "3B 02 14 50\n\n# a comment\n3B8O\n3B80\n3B00AABB\nATR: 3b80800101 # é\n") {
		out, err := executeWithInput(t, input, "atr", "--json", "-")
		require.EqualError(t, err, "3 of 5 ATRs could not be decoded", name)
		var got []object
		for line := range strings.Lines(out) {
			got = append(got, object{})
			require.NoError(t, json.Unmarshal([]byte(line), &got[len(got)-1]))
		}
		assert.Equal(t, []object{
			{ATR: "3B021450", Protocols: []int{0}, HistoricalBytes: "1450", Checksum: "absent"},
			{ATR: "3B8O", Error: "line 4, column 4: 'O' is not a hex digit; use 0-9 and A-F"},
			{ATR: "3B80", Error: "line 5: the ATR is truncated: it announces TD1 and ends before it"},
			{ATR: "3B00AABB", Error: "line 6: the ATR is too long: it announces 2 bytes and has 4"},
			{ATR: "3B80800101", Protocols: []int{0, 1}, Checksum: "valid"},
		}, got, name)
	}
}
