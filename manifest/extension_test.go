package manifest

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEveryIsolatedAppMayConnectUnlessSomeAreNamed(t *testing.T) {
	id, longer := strings.Repeat("a2", 28), strings.Repeat("b7", 29)
	assert.Equal(t, object{"ids": []string{}, "matches": []string{"isolated-app://*/*"}}, Extension{}.externallyConnectable())
	assert.Equal(t, []string{"isolated-app://" + id + "/*", "isolated-app://" + longer + "/*"},
		Extension{IsolatedApps: []string{strings.ToUpper(id), " isolated-app://" + longer + "/"}}.externallyConnectable()["matches"])

	write := func(app, browser string) error {
		return Extension{Files: fstest.MapFS{}, IsolatedApps: []string{app}}.Write(t.TempDir(), browser)
	}
	for _, wrong := range []string{"", "*", id[1:], id + "a", "https://" + id, chromiumID} {
		assert.ErrorContains(t, write(wrong, ""), "chrome://web-app-internals", wrong)
	}
	assert.ErrorContains(t, write(id, "firefox"), "only the Chromium family")
}

func TestTheDefaultAddressIsEmptyOrAWebAddress(t *testing.T) {
	var settings map[string]string
	require.NoError(t, json.Unmarshal(defaultSettings, &settings))
	require.Contains(t, settings, "programUrl")
	assert.Regexp(t, `^(https?://\S+)?$`, settings["programUrl"], "the setup page would ignore it")
}

func TestTheNamesAreThoseOfTheCatalogue(t *testing.T) {
	catalogue, err := os.ReadFile("../js/src/i18n/catalogue/extension.json")
	require.NoError(t, err)
	assert.JSONEq(t, string(catalogue), string(names), "copy the catalogue's file to extension_names.json")
}

func TestTheNameAndDescriptionFitTheStoresInEveryLanguage(t *testing.T) {
	// The folder starts as one that an earlier release wrote, whose name was not translated.
	folder := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(folder, "manifest.json"), []byte(`{"name":"cardbridge"}`), 0o600))
	require.NoError(t, Extension{Files: fstest.MapFS{}}.Write(folder, ""))
	for locale := range strings.FieldsSeq("en de fr es pt_BR pt_PT it nl pl et fi lv lt cs hr ja ko zh_CN th ar") {
		text, err := os.ReadFile(filepath.Join(folder, "_locales", locale, "messages.json"))
		require.NoError(t, err)
		var messages struct{ Name, Description struct{ Message string } }
		require.NoError(t, json.Unmarshal(text, &messages))
		assert.Regexp(t, `^cardbridge.{1,35}$`, messages.Name.Message, locale)
		assert.Regexp(t, `^.{1,132}$`, messages.Description.Message, locale)
	}
}
