package main

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAPackageHasTheWholeManualAndWhatItLinksTo(t *testing.T) {
	t.Chdir("../..")
	documents := fileSet{}
	require.NoError(t, documents.addLinked("README.md"))
	pages, _ := filepath.Glob("docs/*.md")
	for _, name := range append(pages, "LICENSE", "SECURITY.md", "docs/demo.png", "sim/doc.go", "examples/login/server.js") {
		assert.NotEmpty(t, documents[filepath.ToSlash(name)], name)
	}
}
