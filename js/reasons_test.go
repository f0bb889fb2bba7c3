package js_test

import (
	"encoding/json"
	"maps"
	"os"
	"regexp"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/provider"
)

func TestThePromptHasATextForEveryReasonToLeaveSomethingOut(t *testing.T) {
	var reasons []string
	for _, reason := range provider.Reasons() {
		reasons = append(reasons, string(reason))
	}
	// The view's own reasons are not exported.
	view, err := os.ReadFile("../host/identity/view.go")
	require.NoError(t, err)
	for _, constant := range regexp.MustCompile(`\breason[A-Z]\w* += "(.+)"`).FindAllSubmatch(view, -1) {
		reasons = append(reasons, string(constant[1]))
	}
	text, err := os.ReadFile("src/i18n/catalogue/left-out.json")
	require.NoError(t, err)
	var messages map[string]any
	require.NoError(t, json.Unmarshal(text, &messages))
	assert.ElementsMatch(t, reasons, slices.Collect(maps.Keys(messages)))
}
