package ndef

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const chunked = "BA03020161 2F62 69 0102  360001 03  260000000001 04  160001 05  500000"

func TestChunksAreJoined(t *testing.T) {
	message := unhex(chunked)
	records, err := Parse(message)
	require.NoError(t, err)
	assert.Equal(t, []Record{{Media, []byte("a/b"), []byte("i"), unhex("0102030405")}, {}}, records)
	assert.Equal(t, unhex(chunked), message)
}

func TestMalformedMessages(t *testing.T) {
	for _, message := range []string{
		"D1", "D101", "D10102 55 00", "C500FFFFFFFF", "D90100", // cut short
		"500000", "900000", "900000 D00000", "D00000 00", "D00000 500000", // wrong marks
		"F50000", "D60000", "B50000 550000", "B50000 56010041", "B00000 560000", // wrong chunks
		"D70000", "D0000100", "D5010041",
	} {
		_, err := Parse(unhex(message))
		assert.ErrorIs(t, err, ErrMalformed, message)
	}
}

func TestDescribe(t *testing.T) {
	for message, want := range map[string]Content{
		"D10104 55 02612E62":       {RecordType: "url", Text: "https://www.a.b", Payload: "02612E62"},
		"D10102 55 FF61":           {RecordType: "url", Text: "a", Payload: "FF61"},
		"D10107 54 826465FFFEE400": {RecordType: "text", Language: "de", Text: "ä", Payload: "826465FFFEE400"},
		"D10105 54 82646500E4":     {RecordType: "text", Language: "de", Text: "ä", Payload: "82646500E4"},
		"D10102 54 3F61":           {RecordType: ":T", Payload: "3F61"},
		"DA030101 612F62 69 FF":    {RecordType: "mime", MediaType: "a/b", ID: "i", Payload: "FF"},
		"D30300 613A62":            {RecordType: "absolute-url", Text: "a:b"},
		"D10203 5370 D00000":       {RecordType: "smart-poster", Payload: "D00000", Records: []Content{{RecordType: "empty"}}},
	} {
		records, err := Parse(unhex(message))
		require.NoError(t, err, message)
		assert.Equal(t, []Content{want}, Describe(records), message)
	}
}

func FuzzParse(f *testing.F) {
	for _, message := range [][]byte{shortURL, unhex(chunked), messageOf(300, 0), unhex("D10203 5370 D00000"), unhex("D10105 54 82646500E4")} {
		f.Add(message)
	}
	f.Fuzz(func(t *testing.T, message []byte) {
		before := bytes.Clone(message)
		records, err := Parse(message)
		require.True(t, bytes.Equal(before, message))
		if err != nil {
			require.ErrorIs(t, err, ErrMalformed)
			return
		}
		require.Len(t, Describe(records), len(records))
		again, err := Parse(Encode(records))
		require.NoError(t, err)
		require.Equal(t, records, again)
	})
}
