package manifest

import (
	"maps"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestOnlyLinuxGetsAnExtensionThatIsInNoStore(t *testing.T) {
	e := ExternalExtension{CRX: []byte("crx"), CRXID: "own", Version: "1.2.3", CRXPath: "/opt/a.crx", XPI: []byte("xpi")}
	assert.Empty(t, e.Files("darwin"))
	assert.Empty(t, e.Files("windows"))
	assert.Empty(t, e.UpdateURLKeys())

	e.ChromeStoreID = "store"
	files := e.Files("linux")
	assert.Equal(t, "crx", string(files["/opt/a.crx"]))
	assert.Equal(t, "xpi", string(files["/usr/share/mozilla/extensions/{ec8030f7-c20a-464f-9b0e-13a3a9e97384}/extension@cardbridge.xpi"]))
	for _, folder := range []string{"/usr/share/google-chrome", "/usr/share/microsoft-edge", "/usr/lib/chromium"} {
		assert.JSONEq(t, `{"external_crx":"/opt/a.crx","external_version":"1.2.3"}`, string(files[folder+"/extensions/own.json"]))
	}
	for path := range files {
		assert.NotContains(t, path, "store", "a browser would get the extension twice")
		assert.NotContains(t, path, "/usr/share/chromium/", "Debian's launcher would load it as an unpacked extension")
	}
}

func TestEachBrowserIsSentToItsOwnStore(t *testing.T) {
	const chromeStore, edgeStore = "https://clients2.google.com/service/update2/crx", "https://edge.microsoft.com/extensionwebstorebase/v1/crx"
	e := ExternalExtension{ChromeStoreID: "c", EdgeStoreID: "e"}
	assert.Equal(t, map[string]string{
		`HKLM\Software\Wow6432Node\Google\Chrome\Extensions\c`:  chromeStore,
		`HKLM\Software\Wow6432Node\Microsoft\Edge\Extensions\e`: edgeStore,
	}, e.UpdateURLKeys())
	assert.JSONEq(t, `{"external_update_url":"`+chromeStore+`"}`, string(e.Files("darwin")["/Library/Application Support/Google/Chrome/External Extensions/c.json"]))
	assert.JSONEq(t, `{"external_update_url":"`+edgeStore+`"}`, string(e.Files("linux")["/usr/share/microsoft-edge/extensions/e.json"]))

	e.ChromeStoreID = ""
	assert.Equal(t, []string{"/Library/Application Support/Microsoft/Edge/External Extensions/e.json"}, slices.Collect(maps.Keys(e.Files("darwin"))))
}
