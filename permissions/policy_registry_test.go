package permissions

import (
	"bytes"
	"cmp"
	"encoding/xml"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func (k registryKey) parse() (Policy, error) {
	text, err := k.text()
	if err != nil {
		return Policy{}, err
	}
	policy, err := parsePolicy(text)
	return policy.Policy, err
}

func TestTheRegistryIsReadHoweverItIsFilledIn(t *testing.T) {
	policy, err := registryKey{
		"": "", "_Comment": "a", "Version": uint64(1), "NOPROMPTS": uint64(1), "blockOthers": uint64(0),
		"Allow": registryKey{"1": "https://*.clinic.example", "**delvals.": " "}, "block": []string{"", "https://guest.clinic.example", " "},
		"NFC":         registryKey{"Off": uint64(1), "allow": registryKey{}},
		"readerRules": []string{`[{"sites": ["https://*.clinic.example"], // desks`, `"only": ["Cherry *"]}] // end`, ""},
	}.parse()
	require.NoError(t, err)
	assert.Equal(t, clinicPolicy, policy)

	text, err := registryKey{"allow": registryKey{}, "nfc": registryKey{"block": registryKey{}}}.text()
	require.NoError(t, err)
	assert.Nil(t, text, "empty keys are no policy")
}

func TestAMistakeInTheRegistryNamesItsValue(t *testing.T) {
	for want, key := range map[string]registryKey{
		`value blok: there is no setting "blok"`:           {"blok": uint64(1), "noPrompts": uint64(1)},
		`value noPrompts: it must be a REG_DWORD of 0`:     {"noPrompts": "1"},
		`value nfc\off: it must be a REG_DWORD of 0`:       {"nfc": registryKey{"off": uint64(2)}},
		`value block: it must be a subkey`:                 {"block": "https://a.example"},
		`value block\1: it must be a REG_SZ`:               {"block": registryKey{"1": nil}},
		`value raw\block\10: "b" is not an origin`:         {"raw": registryKey{"block": registryKey{"2": "https://a.example", "10": "b"}}},
		`value block, line 2: "b" is not an origin`:        {"block": []string{"https://a.example", "b"}},
		`value readerRules, line 2: invalid character`:     {"readerRules": "[\r\n{only}]"},
		`value readerRules, line 2: a rule for readers`:    {"readerRules": []string{"[{", `"ony": 1}]`}},
		`value readerRules, line 1: invalid character ','`: {"readerRules": `[], "noPrompts": true`},
		`value version: this cardbridge reads`:             {"version": uint64(2)},
	} {
		_, err := key.parse()
		assert.ErrorContains(t, err, want)
	}
}

// Each policy of the template is switched on as Group Policy would do it. Together they must
// reach every setting.
func TestTheADMXTemplateWritesEverySettingWhereItIsRead(t *testing.T) {
	type element struct {
		Key       string `xml:"key,attr"`
		ValueName string `xml:"valueName,attr"`
	}
	var template struct {
		Policies []struct {
			element
			Enabled struct {
				Value uint64 `xml:"value,attr"`
			} `xml:"enabledValue>decimal"`
			List      element `xml:"elements>list"`
			MultiText element `xml:"elements>multiText"`
		} `xml:"policies>policy"`
	}
	require.NoError(t, xml.Unmarshal(readFile(t, "../packaging/policy/cardbridge.admx"), &template))
	root := registryKey{}
	for _, p := range template.Policies {
		path, ok := strings.CutPrefix(cmp.Or(p.List.Key, p.Key), `Software\Policies\cardbridge`)
		require.True(t, ok, p.Key)
		key := root
		for _, name := range strings.Split(path, `\`)[1:] {
			if key[name] == nil {
				key[name] = registryKey{}
			}
			key = key[name].(registryKey)
		}
		switch {
		case p.List.Key != "":
			key["1"] = cmp.Or(map[string]string{`\pkcs11`: `C:\a.dll`, `\extensionIds`: "a@example.com"}[path], "https://a.example")
		case p.MultiText.ValueName != "":
			key[p.MultiText.ValueName] = []string{`[{"only": ["a"]}]`}
		default:
			key[p.ValueName] = p.Enabled.Value
		}
	}
	policy, err := root.parse()
	require.NoError(t, err)
	for _, settings := range []any{policy, policy.Raw, policy.Identity, policy.NFC} {
		for field, value := range reflect.ValueOf(settings).Fields() {
			assert.False(t, value.IsZero(), "the template does not set %s", field.Name)
		}
	}
}

func TestTheADMLHasEveryTextThatTheTemplateUses(t *testing.T) {
	template, texts := readFile(t, "../packaging/policy/cardbridge.admx"), readFile(t, "../packaging/policy/en-US/cardbridge.adml")
	var resources struct {
		Strings []string `xml:"resources>stringTable>string"`
	}
	require.NoError(t, xml.Unmarshal(texts, &resources))
	find := func(text []byte, pattern string) (found []string) {
		for _, match := range regexp.MustCompile(pattern).FindAllSubmatch(text, -1) {
			found = append(found, string(match[1]))
		}
		require.NotEmpty(t, found, pattern)
		return found
	}
	assert.ElementsMatch(t, find(template, `\$\(string\.(\w+)\)`), find(texts, `<string id="(\w+)"`))
	assert.ElementsMatch(t, find(template, `\$\(presentation\.(\w+)\)`), find(texts, `<presentation id="(\w+)"`))
	assert.ElementsMatch(t, find(template, ` id="(\w+)"`), find(texts, ` refId="(\w+)"`))
	for _, example := range find([]byte(strings.Join(resources.Strings, "\n")), `(?m)^(\[\{.*)$`) {
		_, err := registryKey{"readerRules": example}.parse()
		assert.NoError(t, err)
	}
}

func TestThePoliciesInTheManualHaveNoMistakes(t *testing.T) {
	_, aboutThePolicy, _ := bytes.Cut(readFile(t, "../docs/administrators.md"), []byte("\n## The policy\n"))
	examples := regexp.MustCompile("(?s)```jsonc?\n(.*?)```").FindAllSubmatch(aboutThePolicy, -1)
	require.NotEmpty(t, examples)
	for _, example := range examples {
		_, err := parsePolicy(&policyText{json: example[1]})
		assert.NoError(t, err)
	}
}
