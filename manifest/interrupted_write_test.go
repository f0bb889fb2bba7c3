package manifest

import (
	"os"
	"path/filepath"
	"testing"
	"testing/fstest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheExtensionIsWrittenOverWhatAKilledRunLeft(t *testing.T) {
	folder := t.TempDir()
	draft := filepath.Join(folder, "manifest.json.123.tmp")
	require.NoError(t, os.WriteFile(draft, nil, 0o600))
	require.NoError(t, os.Chtimes(draft, time.Time{}, time.Now().Add(-time.Hour)))
	require.NoError(t, Extension{Files: fstest.MapFS{}}.Write(folder, ""))
	assert.NoFileExists(t, draft)
}
