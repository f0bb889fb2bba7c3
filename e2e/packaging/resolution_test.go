//go:build e2e && linux

package packaging

import (
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

// That setting ignores "exports", so "typesVersions" must lead to the same types.
func TestEveryEntryHasItsTypesUnderNode10Resolution(t *testing.T) {
	folder := t.TempDir()
	tarball := strings.TrimSpace(succeedIn(t, ".", "npm", "pack", "--silent", "--pack-destination", folder))
	var found struct {
		Types  map[string]string
		Broken []any
	}
	report := succeedIn(t, ".", "node", "e2e/packaging/testdata/resolution.js", filepath.Join(folder, tarball))
	require.NoError(t, json.Unmarshal([]byte(report), &found))
	assert.Empty(t, found.Broken)

	var manifest struct{ Exports map[string]any }
	require.NoError(t, json.Unmarshal([]byte(rig.ReadText(t, "package.json")), &manifest))
	require.Contains(t, found.Types, "./identity")
	for entry, target := range manifest.Exports {
		if conditions, hasTypes := target.(map[string]any); hasTypes {
			assert.Equal(t, conditions["types"], found.Types[entry], entry)
		}
	}
}
