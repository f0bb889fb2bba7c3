package manifest

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestInspectFindsWebEIDsExtensionWhereItIsOn(t *testing.T) {
	inChrome, inFirefox := webEIDExtensions[0], webEIDExtensions[2]
	for _, c := range []struct {
		file, text string
		want       bool
	}{
		{chromiumPreferences, packed(inChrome, `,"manifest":{"short_name":"Web eID"}`), true},
		{chromiumPreferences, packed(inChrome, `,"disable_reasons":[1]`), false},
		{chromiumPreferences, `{"extensions":{"external_uninstalls":["` + inChrome + `"]}}`, false},
		{chromiumPreferences, packed(chromiumID, ""), false},
		{firefoxAddons, addon(inFirefox, `,"active":true`), true},
		{firefoxAddons, addon(inFirefox, `,"active":false`), false},
		{".mozilla/firefox/x/prefs.js", firefoxID, false},
	} {
		a := newAccount(t)
		a.write(c.file, c.text)
		assert.Equal(t, c.want, a.onlyFinding().HasWebEID, c.text)
	}
}
