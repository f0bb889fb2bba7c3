package permissions

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"cardbridge/internal/text/textfile"
)

func TestAPolicyMeansTheSameHoweverItIsSaved(t *testing.T) {
	sample, err := os.ReadFile("testdata/policy.json")
	require.NoError(t, err)
	clean := string(sample)
	variants := []string{
		"// Caf\xe9's \"rules\n" + strings.NewReplacer("[", "[ /* \" // */", "{", `{"_comment": "a /* b", "_comment": {"block": ["x"]}, "_comment2": 1,`).Replace(clean) + "// end",
		strings.Replace(clean, "]", ",]", 1),
		clean, "\ufeff" + clean, strings.ReplaceAll(clean, "\n", "\r\n"),
		strings.NewReplacer("https://", "HTTPS://", "bücher", "BÜCHER", ".example", ".Example:443/").Replace(clean),
	}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		text, err := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(clean)
		require.NoError(t, err)
		variants = append(variants, text)
	}
	for i, text := range variants {
		policy, err := parsePolicy(&policyText{json: textfile.Decode([]byte(text))})
		require.NoError(t, err, i)
		assert.Equal(t, Policy{
			Allow: []Origin{"https://portal.example", "https://both.example"}, NoPrompts: true,
			Block: []Origin{"https://xn--bcher-kva.example", "https://both.example"},
		}, policy.Policy, i)
	}
}

func TestAPolicyThatCannotBeReadBlocksAndNamesTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"":                                                "line 1",
		"[]":                                              "line 1: a policy is an object",
		"{\x00}\x00":                                      "line 1: the file is in a legacy code page or another encoding; save it as UTF-8",
		"{\r\n\"noPrompts\": true\r\n]":                   "line 3: invalid character",
		"{\n\"blok\": []\n}":                              `line 2: there is no setting "blok"`,
		"{\n\"block\": [],\n\"block\": []}":               `line 3: "block" comes twice`,
		"{\"block\": [\n\"example.com\"\n]}":              `line 2: "example.com" is not an origin`,
		"{\"block\": [\n\"https://b\xfc.de\"]}":           "line 2: the file is in a legacy code page",
		"{\"block\":\n\"https://a.example\"}":             `line 2: "block" must be a list`,
		"{\n\"noPrompts\": \"yes\"}":                      `line 2: "noPrompts" must be true or false`,
		"{\n\"version\": 2}":                              "line 2: this cardbridge reads",
		"{\"extensionIds\": [\n\"*\"]}":                   `line 2: "*" is not an extension's id`,
		"/* a\nb */ {\n// c\n\"blok\": 1}":                `line 4: there is no setting "blok"`,
		"{\"_comment\": [\n1],\n\"blok\": 1}":             `line 3: there is no setting "blok"`,
		"{\n/* never closed\n}":                           "line 2: invalid character '/'",
		"// nothing else":                                 "line 1",
		"{\"noPrompts\": tr/**/ue}":                       "line 1: invalid character",
		"{\"nfc\": {\"block\": [\n\"https://*.co.uk\"]}}": `line 2: "https://*.co.uk" is over a public suffix`,
		"{\"readerRules\":\n{}}":                          `line 2: "readerRules" must be a list of rules`,
		"{\"readerRules\": [\n{}]}":                       "line 2: this rule names no readers",
		"{\"readerRules\": [{\n\"only\": []}]}":           `line 2: "readerRules[1].only" is empty`,
		"{\"readerRules\": [{\n\"only\": [\" \"]}]}":      "line 2: a reader's name is empty",
		"{\"readerRules\": [{\n\"kinds\": [\"rfid\"]}]}":  `line 2: there is no kind of access "rfid"`,
		"{\"readerRules\": [{\n\"site\": []}]}":           `line 2: a rule for readers has no setting "site"`,
		"{}\n{}":                                          "line 2",
	} {
		withUser(t, func(u *user) {
			u.config.Allow = []Origin{siteA}
			u.write("policy.json", []byte(text))
			_, err := u.Policy()
			require.ErrorContains(u, err, u.config.PolicyFile+": "+want)
			assert.Equal(u, "refused", u.standing(siteA, ""))
		})
	}
}

func TestAPolicyThatIsABrokenLinkBlocks(t *testing.T) {
	withUser(t, func(u *user) {
		require.NoError(u, os.Symlink("nowhere", u.config.PolicyFile))
		assert.Equal(u, "refused", u.standing(siteA, ""))
	})
}

func TestThePolicyOutranksGrantsAndTheAllowFlag(t *testing.T) {
	const flagged, granted, blocked, unapproved, app = "https://flagged.example", "https://granted.example", "https://blocked.example", "https://unapproved.example", "isolated-app://abc"
	for policy, want := range map[string]string{
		`{}`: "allowed allowed refused asked asked",
		`{"block":["` + flagged + `","` + granted + `"]}`:                 "refused refused refused asked asked",
		`{"allow":["` + blocked + `"]}`:                                   "allowed allowed allowed asked asked",
		`{"allow":["` + unapproved + `"],"block":["` + unapproved + `"]}`: "allowed allowed refused refused asked",
		`{"allow":["` + unapproved + `"],"blockOthers":true}`:             "refused refused refused allowed refused",
		`{"noPrompts":true}`:                                              "allowed allowed refused refused refused",
		`{"allow":["` + unapproved + `"],"isolatedAppsOnly":true}`:        "refused refused refused refused asked",
	} {
		withUser(t, func(u *user) {
			u.config.Allow = []Origin{flagged}
			require.NoError(u, u.Put(Grant{Origin: granted, Decision: Always}, Grant{Origin: blocked, Decision: Block}))
			u.write("policy.json", []byte(policy))
			var got []string
			for _, origin := range []Origin{flagged, granted, blocked, unapproved, app} {
				got = append(got, u.standing(origin, ""))
			}
			assert.Equal(u, want, strings.Join(got, " "), policy)
		})
	}
}

func TestAPolicyNamesFurtherExtensions(t *testing.T) {
	ids := []string{"abcdefghijklmnopabcdefghijklmnop", "Cards@example.com", "{daf44bf7-a45e-4450-979c-91cf07434c3d}"}
	withUser(t, func(u *user) {
		u.write("policy.json", []byte(`{"extensionIds": ["`+strings.Join(ids, `", "`)+`"]}`))
		policy, err := u.Policy()
		require.NoError(u, err)
		assert.Equal(u, ids, policy.ExtensionIDs)
	})
}
