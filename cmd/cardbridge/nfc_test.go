package main

import (
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/provider/ndef"
)

func TestNFCCommandsOnSimulatedCards(t *testing.T) {
	isolate(t)
	recording := filepath.Join(t.TempDir(), "tag.txt")
	for _, c := range []struct{ arguments, want string }{
		{"read --sim generic:ultralight --record " + recording, "UID 0426470948E811\nThe tag has no records.\n"},
		{"read --sim generic:" + recording, "UID 0426470948E811\nThe tag has no records.\n"},
		{"read --json --sim prox-du:mifare-1k", `{"uid":"20226E03","records":[]}` + "\n"},
		{"write --sim prox-du:mifare-4k --url https://example.com/", "Wrote 17 bytes to the tag with UID 20226E04.\n"},
	} {
		out, err := execute(t, strings.Fields("nfc "+c.arguments)...)
		require.NoError(t, err, c.arguments)
		assert.Equal(t, c.want, out, c.arguments)
	}
	for arguments, want := range map[string]string{
		"read --sim generic:desfire":                    "UID 0426470948E810: the card is not an NDEF tag",
		"read --sim generic:piv":                        "it is not contactless",
		"read --sim generic":                            "no reader holds a card",
		"write --sim generic:ultralight":                "[url text] is required",
		"write --sim generic:ultralight --url a.b":      "not an absolute URL",
		"write --sim generic:ultralight --text \xff":    "not UTF-8",
		"write --sim generic:ultralight --url= --text=": "none of the others can be",
		"erase": "unknown command",
		"write --sim generic:ultralight --text " + strings.Repeat("x", 40): "it has 47 bytes, and the tag has room for 46",
	} {
		_, err := execute(t, strings.Fields("nfc "+arguments)...)
		assert.ErrorContains(t, err, want, arguments)
	}
}

func TestATagsTextCannotControlTheTerminal(t *testing.T) {
	const text = "a\x1b[2J\n\u009b\u202e\U000E0001é"
	report := tagReport{"01", ndef.Describe([]ndef.Record{
		ndef.TextRecord(text, "\a"),
		{Format: ndef.External, Type: []byte(text), ID: []byte(text), Payload: []byte{1}},
		{Format: ndef.WellKnown, Type: []byte("Sp"), Payload: ndef.Encode([]ndef.Record{ndef.URLRecord("tel:" + text)})},
	})}
	var plain, encoded strings.Builder
	require.NoError(t, report.print(&plain))
	require.NoError(t, report.printJSON(&encoded))
	assert.Regexp(t, `^UID 01\ntext [ -~é]+\n[ -~é]+: 01\nsmart-poster\n  url: tel:[ -~é]+\n$`, plain.String())
	assert.Regexp(t, `^[ -~é]+\n$`, encoded.String())
	var decoded tagReport
	require.NoError(t, json.Unmarshal([]byte(encoded.String()), &decoded))
	assert.Equal(t, report, decoded)
}
