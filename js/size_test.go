package js

import (
	"bytes"
	"compress/gzip"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestThePolyfillIsAtMost8kBGzipped(t *testing.T) {
	for _, name := range []string{"dist/cardbridge.js", "dist/npm/index.js", "dist/npm/classic.js"} {
		script, err := os.ReadFile(name)
		require.NoError(t, err)
		var packed bytes.Buffer
		packer := gzip.NewWriter(&packed)
		_, _ = packer.Write(script)
		require.NoError(t, packer.Close())
		t.Log(name, packed.Len())
		assert.LessOrEqual(t, packed.Len(), 8000, name)
	}
}
