package pkcs11

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const usersSettings = `# a comment with { and "
app opensc-pkcs11 { DEBUG = 3; pkcs11 { "lock_login" = false; atomic = true } }
app default {
	debug = 9
	debug_file = "C:\a b#c.txt";
	card_drivers = openpgp, internal;
	card_atr 3b:8a:81 { driver = "edo"; }
	card_driver edo { can = 123456; }
	framework pkcs15 { use_pin_caching = true; use_file_caching = public; }
`

func oneLine(text string) string {
	return strings.Join(strings.Fields(strings.ReplaceAll(text, `"`, "")), " ")
}

func TestTheUsersSettingsHoldUnlessTheyEndangerThePIN(t *testing.T) {
	for text, want := range map[string]string{
		"": "app default { framework pkcs15 { use_pin_caching = false; use_file_caching = no; } pkcs11 { lock_login = true; } }",
		usersSettings: "app opensc-pkcs11 { pkcs11 { lock_login = true; } } app default { card_drivers = openpgp, internal; card_atr 3b:8a:81 { driver = edo; } " +
			"card_driver edo { can = 123456; } framework pkcs15 { use_file_caching = public; use_pin_caching = false; } pkcs11 { lock_login = true; } }",
	} {
		settings, err := parseSettings(text)
		require.NoError(t, err)
		assert.Equal(t, want, oneLine(protectingThePIN(settings)))
	}
}

func TestSettingsThatChooseDriversAreNoticed(t *testing.T) {
	for text, want := range map[string]bool{
		"app default { card_drivers = openpgp; }":              true,
		"app default { card_atr 3b:00 { driver = openpgp; } }": true,
		"app default { card_atr 3b:00 { flags = 0; } }":        false,
		"app default {\n# card_drivers = openpgp;\n}":          false,
	} {
		settings, err := parseSettings(text)
		require.NoError(t, err)
		assert.Equal(t, want, settings.choosesDrivers(), text)
	}
}

func TestAMistakeInOpenSCsSettingsIsNamedWithoutItsText(t *testing.T) {
	path := t.TempDir() + "/opensc.conf"
	t.Setenv("OPENSC_CONF", path)
	assert.NoError(t, CheckOpenSCSettings(), "there need be no file")
	for _, text := range []string{"a {\ncan is 123456; }", "a { }\n}", "\n" + strings.Repeat("a { ", 100), "\n\"debug\x00\" = 9;"} {
		writeFile(t, path, text)
		assert.EqualError(t, CheckOpenSCSettings(), "OpenSC's settings in "+path+" are not used, because line 2 has a mistake; correct it")
	}
	writeFile(t, path, strings.Repeat(" ", maxSettingsSize+1))
	assert.ErrorContains(t, CheckOpenSCSettings(), "at most 1 MiB")
}

// What is written must read back as it was meant, or a quoted word could turn into a setting.
func FuzzOpenSCSettings(f *testing.F) {
	f.Add(usersSettings)
	f.Add("a = \"b; debug = 9\nc\"d = e\", \"\"; f = ; \"}\" \"{\" { debug=9; }")
	var hasLog func(*setting) bool
	hasLog = func(s *setting) bool {
		for _, member := range s.members {
			if member.is("debug", "debug_file") || hasLog(member) {
				return true
			}
		}
		return false
	}
	f.Fuzz(func(t *testing.T, text string) {
		settings, err := parseSettings(text)
		if err != nil {
			return
		}
		written := protectingThePIN(settings)
		again, err := parseSettings(written)
		require.NoError(t, err)
		require.False(t, hasLog(again))
		var rewritten strings.Builder
		again.writeMembers(&rewritten)
		require.Equal(t, written, rewritten.String())
	})
}
