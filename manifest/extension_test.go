package manifest

import (
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
)

func TestOnlyTheNamedIsolatedAppsMayConnect(t *testing.T) {
	id, longer := strings.Repeat("a2", 28), strings.Repeat("b7", 29)
	assert.Equal(t, object{"ids": []string{chromiumID}}, Extension{}.externallyConnectable())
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
