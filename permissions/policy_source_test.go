package permissions

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const sampleProfile = "../packaging/policy/cardbridge.mobileconfig"

var clinicPolicy = Policy{
	Allow: []Origin{"https://*.clinic.example"}, Block: []Origin{"https://guest.clinic.example"}, NoPrompts: true, NFC: KindPolicy{Off: true},
	ReaderRules: []ReaderRule{{Sites: []Origin{"https://*.clinic.example"}, Only: []string{"Cherry *"}}},
}

func xmlPlist(members string) []byte {
	return []byte(`<?xml version="1.0" encoding="UTF-8"?>` + "\n<plist version=\"1.0\"><dict>\n" + members + "</dict></plist>")
}

// Python's plistlib wrote both files.
func TestAProfileIsReadAsXMLAndAsBinary(t *testing.T) {
	for _, path := range []string{sampleProfile, "testdata/policy-binary.plist"} {
		a := New(Config{PolicyProfile: path})
		policy, err := a.Policy()
		require.NoError(t, err)
		assert.Equal(t, clinicPolicy, policy)
		ruling, err := a.Explain(Question{Origin: "https://a.clinic.example", Reader: "ACS"})
		require.NoError(t, err)
		assert.Equal(t, Ruling{Decision: Block, Settings: []Setting{{"readerRules[1].only", "key readerRules[1].only"}}}, ruling)
	}
}

func TestAProfileReplacesTheFileWhileItHasSettings(t *testing.T) {
	withUser(t, func(u *user) {
		u.config.PolicyProfile = filepath.Join(u.config.Folder, "cardbridge.plist")
		u.restart()
		u.write("policy.json", []byte(`{"allow": ["`+siteA+`"]}`))
		assert.Equal(u, "allowed", u.standing(siteA, ""))
		u.write("cardbridge.plist", xmlPlist("<key>blockOthers</key><false/>"))
		assert.Equal(u, "asked", u.standing(siteA, ""))
		assert.Equal(u, u.config.PolicyProfile, u.PolicySource())
		u.write("cardbridge.plist", xmlPlist("<key>PayloadUUID</key><string>1</string>"))
		assert.Equal(u, "allowed", u.standing(siteA, ""))

		binary := readFile(u.T, "testdata/policy-binary.plist")
		for want, text := range map[string][]byte{
			`key blok: there is no setting "blok"`:         xmlPlist("<key>blok</key><array/>"),
			`key block[2]: "b.example" is not an origin`:   xmlPlist("<key>block</key><array><string>https://a.example</string><string>b.example</string></array>"),
			`key nfc.off: "nfc.off" must be true or false`: xmlPlist("<key>nfc</key><dict><key>off</key><string>true</string></dict>"),
			`key allow: "allow" must be a list`:            xmlPlist("<key>allow</key><data>AA==</data>"),
			"line 3":                                       xmlPlist("<key>block</kee>"),
			"it must be a dictionary":                      nil,
			"binary property list":                         binary[:len(binary)/2],
		} {
			u.write("cardbridge.plist", text)
			_, err := u.Policy()
			assert.ErrorContains(u, err, u.config.PolicyProfile+": ")
			assert.ErrorContains(u, err, want)
			assert.Equal(u, "refused", u.standing(siteA, ""), want)
		}
		require.NoError(u, os.Remove(u.config.PolicyProfile))
		assert.Equal(u, "allowed", u.standing(siteA, ""))
	})
}

// FuzzPolicy gives the same bytes to each source. Whatever is accepted must be JSON that the
// parser can read, and whatever decides must have a place.
func FuzzPolicy(f *testing.F) {
	for _, path := range []string{sampleProfile, "testdata/policy-binary.plist", "testdata/policy-v1.json"} {
		seed, err := os.ReadFile(path)
		require.NoError(f, err)
		f.Add(seed)
	}
	f.Add([]byte(`{"_comment": [1], /* a */ "block": ["https://*.clinic.example:8443"], "nfc": {"off": true}} // b`))
	f.Add([]byte(`[{"sites": ["https://*.clinic.example"], "kinds": ["raw"],` + "\n" + `"never": ["r*"]}]`))
	f.Add(xmlPlist("<key>block</key><array><string>https://a.clinic.example</string></array>"))
	f.Fuzz(func(t *testing.T, data []byte) {
		preferences, _ := readManagedPreferences(data)
		profile, _ := readProfile(data)
		registry, _ := registryKey{"readerRules": string(data)}.text()
		for _, text := range []*policyText{preferences, profile, registry} {
			if text != nil {
				_, err := text.plainJSON()
				require.NoError(t, err)
			}
		}
		for _, text := range []*policyText{{json: data}, preferences, profile, registry} {
			if text == nil {
				continue
			}
			policy, err := parsePolicy(text)
			if err != nil {
				require.Regexp(t, `^(line \d|key |value )`, err.Error())
			}
			for _, kind := range []Kind{Raw, Identity, NFC} {
				if decision, setting := policy.decide(Question{"https://a.clinic.example", "r", kind}); decision != "" {
					require.NotEmpty(t, policy.places[setting], setting)
				}
			}
		}
	})
}
