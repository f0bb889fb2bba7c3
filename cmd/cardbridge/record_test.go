package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAContactlessRecordingReplaysOnEveryReader(t *testing.T) {
	folder := isolate(t)
	send := func(key string, flags ...string) string {
		out, err := execute(t, append([]string{"send", "FFCA000000", "FFFC000000", "FF82005006" + key, "FF860000050100006050", "FFB0000010"}, flags...)...)
		require.NoError(t, err)
		return out
	}
	read := func(path string) string {
		data, err := os.ReadFile(path)
		require.NoError(t, err)
		return string(data)
	}
	masked, kept := filepath.Join(folder, "masked.txt"), filepath.Join(folder, "kept.txt")
	live := send("A0A1A2A3A4A5", "--sim", "prox-du:mifare-1k", "--record", masked)
	require.Contains(t, live, "20226E036F080400")
	assert.NotContains(t, read(masked), "A0 A1")
	for _, reader := range []string{"generic", "prox-du", "prox-su"} {
		assert.Equal(t, live, send("FFFFFFFFFFFF", "--sim", reader+":"+masked))
	}
	send("A0A1A2A3A4A5", "--sim", "prox-du:mifare-1k", "--record", kept, "--record-secrets")
	assert.Contains(t, read(kept), "> FF 82 00 50 06 A0 A1 A2 A3 A4 A5\n")

	_, err := execute(t, "send", "--sim", "generic:"+masked, "FFCA010000")
	assert.ErrorContains(t, err, "expected FF CA 00 00 00, but got FF CA 01 00 00")
}

func TestRecordingAndTestKitMistakesNameTheirRemedy(t *testing.T) {
	folder := isolate(t)
	for want, arguments := range map[string][]string{
		"is there already":              {"serve", "--sim", "generic", "--record", folder},
		"a folder that you can write":   {"send", "--sim", "generic:piv", "00200080", "--record", filepath.Join(folder, "no", "file")},
		"with --record FILE":            {"send", "--sim", "generic:piv", "00200080", "--record-secrets"},
		`open C:\none\card.txt`:         {"send", "--sim", `generic:C:\none\card.txt`, "00200080"},
		"such as ./login":               {"send", "--sim", "generic:login", "00200080"},
		"only with --backend sim":       {"serve", "--backend", "vpcd", "--test-kit", "1"},
		"update the cardbridge program": {"serve", "--backend", "sim", "--test-kit", "2"},
	} {
		_, err := execute(t, arguments...)
		assert.ErrorContains(t, err, want)
	}
}
