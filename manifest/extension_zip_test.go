package manifest

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"fmt"
	"image/png"
	"io/fs"
	"os"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func unzip(t *testing.T, archive []byte) (files fs.FS, manifest object) {
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	require.NoError(t, err)
	text, err := fs.ReadFile(files, "manifest.json")
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(text, &manifest))
	return files, manifest
}

func storeZip(t *testing.T, store string) (fs.FS, object) {
	archive, err := Extension{Files: os.DirFS("../js/dist/extension"), Version: "1.2.3"}.StoreZip(store)
	require.NoError(t, err)
	return unzip(t, archive)
}

func TestEachStoresZipHasOnlyWhatThatStoreAccepts(t *testing.T) {
	for store, want := range map[string]struct{ background, foreign string }{
		"chrome":  {`{"service_worker":"background.js"}`, "browser_specific_settings"},
		"edge":    {`{"service_worker":"background.js"}`, "browser_specific_settings"},
		"firefox": {`{"scripts":["background.js"]}`, "externally_connectable"},
	} {
		files, m := storeZip(t, store)
		for _, refused := range []string{"key", "update_url", want.foreign} {
			assert.NotContains(t, m, refused, store)
		}
		background, _ := json.Marshal(m["background"])
		assert.JSONEq(t, want.background, string(background), store)
		if store != "firefox" {
			assert.Equal(t, object{"ids": []any{}, "matches": []any{"isolated-app://*/*"}}, m["externally_connectable"], "without it, any extension could connect")
		}

		whole, _ := json.Marshal(m)
		named := regexp.MustCompile(`[\w-]+\.(js|json|html|png)\b`).FindAllString(string(whole), -1)
		require.NotEmpty(t, named)
		for _, name := range named {
			_, err := fs.Stat(files, name)
			assert.NoError(t, err, store)
		}
		icon, err := fs.ReadFile(files, m["icons"].(object)["128"].(string))
		require.NoError(t, err)
		size, err := png.DecodeConfig(bytes.NewReader(icon))
		require.NoError(t, err)
		assert.Equal(t, [2]int{128, 128}, [2]int{size.Width, size.Height})
	}
}

func TestTheListingExplainsAllThatTheManifestAsksFor(t *testing.T) {
	text, err := os.ReadFile("../packaging/store/listing.md")
	require.NoError(t, err)
	listing := string(text)
	_, m := storeZip(t, "firefox")
	for _, permission := range m["permissions"].([]any) {
		assert.Contains(t, listing, fmt.Sprintf("## Permission: %s\n", permission))
	}
	for _, script := range m["content_scripts"].([]any) {
		for _, pattern := range script.(object)["matches"].([]any) {
			assert.Contains(t, listing, fmt.Sprintf("## Permission: `%s`\n", pattern))
		}
	}
	var explained []any
	for _, row := range regexp.MustCompile("(?m)`(\\w+)` \\|$").FindAllStringSubmatch(listing, -1) {
		explained = append(explained, row[1])
	}
	gecko := m["browser_specific_settings"].(object)["gecko"].(object)
	assert.Equal(t, object{"required": explained}, gecko["data_collection_permissions"])

	// Edge has the strictest limits of the three.
	description := regexp.MustCompile(`(?s)## Description\n\n(.*?)\n\n## `).FindStringSubmatch(listing)[1]
	assert.GreaterOrEqual(t, len(description), 250)
	assert.LessOrEqual(t, len(description), 10000)
}
