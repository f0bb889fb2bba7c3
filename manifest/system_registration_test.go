package manifest

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	storeID        = "abcdefghijklmnopabcdefghijklmnop"
	otherID        = "ponmlkjihgfedcbaponmlkjihgfedcba"
	firefoxStoreID = "{01234567-89ab-cdef-0123-456789abcdef}"
)

func buildWithIDs(t *testing.T, ids string) {
	before := builtInExtensionIDs
	builtInExtensionIDs = ids
	t.Cleanup(func() { builtInExtensionIDs = before })
}

func TestASystemRegistrationAllowsTheBuiltInAndTheGivenIDs(t *testing.T) {
	buildWithIDs(t, storeID+", "+firefoxStoreID)
	for system, files := range map[string][2]string{
		"linux": {"/etc/opt/edge/native-messaging-hosts/cardbridge.json", "/usr/lib/librewolf/native-messaging-hosts/cardbridge.json"},
		macOS:   {"/Library/Google/ChromeForTesting/NativeMessagingHosts/cardbridge.json", "/Library/Application Support/Mozilla/NativeMessagingHosts/cardbridge.json"},
		windows: {"cardbridge-chromium.json", "cardbridge-firefox.json"},
	} {
		r, err := NewSystemRegistration(system, "program", []string{"chrome-extension://" + otherID + "/", storeID})
		require.NoError(t, err)
		var hosts [2]hostManifest
		for i, file := range files {
			require.NoError(t, json.Unmarshal(r.Files[file], &hosts[i]), file)
		}
		assert.Equal(t, []string{chromiumOrigin, originOfID(storeID), originOfID(otherID)}, hosts[0].Origins)
		assert.Equal(t, []string{firefoxID, firefoxStoreID}, hosts[1].Extensions)
		if system == windows {
			assert.Equal(t, files[0], r.Keys[`HKLM\Software\Microsoft\Edge\NativeMessagingHosts\cardbridge`])
			assert.Equal(t, files[1], r.Keys[`HKLM\Software\Mozilla\NativeMessagingHosts\cardbridge`])
		} else {
			assert.Empty(t, r.Keys)
		}
	}
}

func TestWhatIsNoExtensionIDIsRefused(t *testing.T) {
	for _, id := range []string{"", "*", storeID[1:], storeID[1:] + "z", "a@b c", "{0123}", "chrome-extension://*/"} {
		_, err := NewSystemRegistration("linux", "program", []string{id})
		assert.ErrorContains(t, err, "is not an extension's id", id)
	}
	buildWithIDs(t, "wrong")
	_, err := NewSystemRegistration("linux", "program", nil)
	assert.ErrorContains(t, err, "built with a wrong")
}

func TestABrowsersLaunchIsToldFromACommand(t *testing.T) {
	for _, arguments := range [][]string{{originOfID(storeID), "--parent-window=0"}, {"/a/cardbridge.json", firefoxStoreID}, {`C:\a\mozilla.json`, "cards@example.org"}} {
		assert.True(t, IsBrowserLaunch(arguments), arguments)
	}
	for _, arguments := range [][]string{nil, {"send", "a@b"}, {"--policy=a.json", "a@b"}, {"a.json", "readers"}} {
		assert.False(t, IsBrowserLaunch(arguments), arguments)
	}
}
