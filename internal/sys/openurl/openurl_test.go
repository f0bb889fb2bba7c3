package openurl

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

func TestEachSystemHasItsOpener(t *testing.T) {
	for _, name := range []string{"BROWSER", "DISPLAY", "WAYLAND_DISPLAY", "CARDBRIDGE_CONFINED"} {
		t.Setenv(name, "")
	}
	const url = "http://127.0.0.1/$a"
	for system, want := range map[string][][]string{"windows": nil, "darwin": {{"/usr/bin/open", url}}} {
		candidates, err := commands(system, url)
		require.NoError(t, err)
		assert.Equal(t, want, candidates)
	}
	_, err := commands("linux", url)
	require.ErrorContains(t, err, "no display")

	t.Setenv("CARDBRIDGE_CONFINED", "systemd")
	candidates, err := commands("linux", url)
	require.NoError(t, err)
	command := unconfined(candidates[0])
	assert.Equal(t, []string{"systemd-run", "--user"}, command[:2])
	assert.Equal(t, []string{"--", "xdg-open", "http://127.0.0.1/$$a"}, command[len(command)-3:])
}
