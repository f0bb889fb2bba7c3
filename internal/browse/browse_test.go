package browse

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestExpand(t *testing.T) {
	spaced := filepath.Join(t.TempDir(), "my browser.exe")
	require.NoError(t, os.WriteFile(spaced, nil, 0o700))
	const url = "http://127.0.0.1/?a=1;b $c"
	assert.Equal(t, []string{spaced, url}, expand(spaced, url))
	assert.Equal(t, []string{"no-such", "-n", url}, expand("no-such -n", url))
	assert.Equal(t, []string{"no-such", "--app=" + url, "-n"}, expand("no-such --app=%s -n", url))
	assert.Nil(t, expand(" ", url))
}

func TestOpenNamesTheProgramThatFailed(t *testing.T) {
	t.Setenv("BROWSER", "no-such-browser")
	assert.ErrorContains(t, <-Open("http://127.0.0.1/"), "no-such-browser")
}
