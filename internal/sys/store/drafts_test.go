package store

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func leaveDraft(t *testing.T, path string, age time.Duration) string {
	draft, err := createDraft(path)
	require.NoError(t, err)
	require.NoError(t, draft.Close())
	require.NoError(t, os.Chtimes(draft.Name(), time.Time{}, time.Now().Add(-age)))
	return draft.Name()
}

func TestAnUpdateRemovesTheDraftsOfItsFileAndNothingElse(t *testing.T) {
	path := filepath.Join(t.TempDir(), "count[1].json")
	draft := leaveDraft(t, path, 0)
	others := []string{path + ".mine.tmp", path + ".tmp", path + "..tmp", path + ".1.tmp.bak", path + "x.1.tmp"}
	for _, other := range others {
		require.NoError(t, os.WriteFile(other, nil, 0o600))
	}
	require.NoError(t, os.Mkdir(path+".2.tmp", 0o700))

	require.NoError(t, counterAt(path).Update(increment))
	assert.NoFileExists(t, draft)
	for _, other := range others {
		assert.FileExists(t, other)
	}
	assert.DirExists(t, path+".2.tmp")
}

func TestWriteFileSparesADraftThatMayStillHaveAWriter(t *testing.T) {
	path := filepath.Join(t.TempDir(), "manifest.json")
	abandoned, young := leaveDraft(t, path, time.Hour), leaveDraft(t, path, time.Minute)
	require.NoError(t, WriteFile(path, nil, 0o600))
	assert.NoFileExists(t, abandoned)
	assert.FileExists(t, young)
}
