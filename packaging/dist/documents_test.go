package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAPackageHasTheWholeManualAndWhatItLinksTo(t *testing.T) {
	t.Chdir("../..")
	documents, err := readManual()
	require.NoError(t, err)
	for _, name := range []string{"docs/web.md", "LICENSE", "SECURITY.md", "docs/demo.png", "sim/doc.go", "examples/login/server.js"} {
		assert.NotEmpty(t, documents[name], name)
	}
}
