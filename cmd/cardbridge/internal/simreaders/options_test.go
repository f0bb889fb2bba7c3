package simreaders_test

import (
	"fmt"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOptionsAsPeopleTypeThem(t *testing.T) {
	for options, records := range map[string][]string{
		"url=https://a.b:8/c,d?e=f,g=h":    {"U\x04a.b:8/c,d?e=f,g=h"},
		`url="https://a.b/é"`:              {"U\x04a.b/é"},
		"url=x:y,url=z":                    {"U\x00x:y,url=z"},
		`text="Grüße", a=b, 日本. `:          {"T\x02en\"Grüße\", a=b, 日本. "},
		"TEXT=a,b, uid=01020304,url=tel:1": {"U\x051", "T\x02ena,b"},
	} {
		r := newRig(t)
		_, err := r.Load("generic:type4," + options)
		require.NoError(t, err, options)
		r.send("00A4040007D276000085010100")
		r.send("00A4000C02E104")
		want := "^00.."
		for _, record := range records {
			want += fmt.Sprintf("..01%02X%X", len(record)-1, record)
		}
		assert.Regexp(t, want+"(00)+9000$", r.send("00B000003B"), options)
	}
	for _, uid := range []string{"04a1b2c3", "04:A1:B2:C3", "04 A1 B2 C3", "04-a1-b2-c3", "0x04A1B2C3", "'04A1B2C3'"} {
		assert.Equal(t, "04A1B2C39000", newRig(t, "prox-du:mifare-1k,uid="+uid).send("FFCA000000"), uid)
	}
}

func TestWrongOptionsAreExplained(t *testing.T) {
	r := newRig(t)
	for card, want := range map[string]string{
		"ntag21,url=https://a.b":  `no card "ntag21"`,
		"ntag213,uri=https://a.b": `no option "uri=https://a.b"; write CARD[,uid=HEX]`,
		"ntag213,url=a.b":         "must start with a scheme",
		"ntag213,text=":           "text= has no value",
		"ntag213,text=\xE9":       "UTF-8",
		"ntag213,uid=123":         "not bytes in hex",
		"ntag213,uid=:":           "not bytes in hex",
		"ntag213,uid=01020304":    "ntag213: this card's UID has 7 bytes, not 4",
		"mifare-1k,uid=01":        "4 or 7 bytes, not 1",
		"mifare-mini,text=a":      "holds no URL or text",
		"desfire,text=a":          "holds no URL or text",
		"piv,uid=01020304":        "only a built-in contactless card",
	} {
		_, err := r.Load("generic:" + card)
		assert.ErrorContains(t, err, want, card)
	}
	assert.Empty(t, r.List())
}

func TestARecordingsPathMayLookLikeOptions(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, path := range []string{"some,file.txt", "piv,try=2.txt", "ntag213,text=a.txt"} {
		require.NoError(t, os.WriteFile(path, []byte("cardbridge recording 1\natr 3B 80 80 01 01\n> 00 01 02 03\n< 12 90 00\n"), 0o600))
		r := newRig(t)
		_, err := r.Load("generic:" + path)
		require.NoError(t, err)
		assert.Equal(t, "129000", r.send("00010203"))
	}
}

func TestTheSameOptionsNameTheSameCard(t *testing.T) {
	r := newRig(t, "generic:ntag213,text=a,uid=04:11:22:33:44:55:66")
	require.Equal(t, "9000", r.send("FFD600200401020304"))
	require.NoError(t, r.Insert(0, "ntag213,text=b"))
	assert.Equal(t, "000000009000", r.send("FFB0002004"))
	require.NoError(t, r.Insert(0, "NTAG213,uid=04112233445566,text=a"))
	assert.Equal(t, "010203049000", r.send("FFB0002004"))
	require.NoError(t, r.Pull(0, "ntag213"))
	assert.Empty(t, r.holding())
}
