package js_test

import (
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	languages   = []string{"en", "de", "fr", "es", "pt", "it", "nl", "pl", "et", "fi", "lv", "lt", "cs", "hr", "ja", "ko", "zh", "th", "ar"}
	placeholder = regexp.MustCompile(`\{\w+\}`)
)

// tsc finds a key that the source uses and the catalogue lacks. This test finds the other gaps.
func TestEveryMessageIsInEveryLanguage(t *testing.T) {
	files, err := filepath.Glob("src/i18n/catalogue/*.json")
	require.NoError(t, err)
	require.NotEmpty(t, files)
	for _, file := range files {
		text, err := os.ReadFile(file)
		require.NoError(t, err)
		var messages map[string]map[string]string
		require.NoError(t, json.Unmarshal(text, &messages), file)
		for key, translations := range messages {
			assert.ElementsMatch(t, languages, slices.Collect(maps.Keys(translations)), "%s: %s", file, key)
			english := translations["en"]
			for language, message := range translations {
				where := []any{"%s: %s in %s", file, key, language}
				assert.NotEmpty(t, strings.TrimSpace(message), where...)
				assert.ElementsMatch(t, placeholder.FindAllString(english, -1), placeholder.FindAllString(message, -1), where...)
				if language != "en" && len(strings.Fields(english)) > 3 {
					assert.NotEqual(t, english, message, where...)
				}
			}
		}
	}
}
