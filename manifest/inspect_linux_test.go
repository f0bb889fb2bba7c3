package manifest

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func (a *account) onlyFinding() Finding {
	findings, err := a.Inspect()
	require.NoError(a.t, err)
	require.Len(a.t, findings, 1)
	return findings[0]
}

func TestInspectNamesWhatABrowserWouldRefuse(t *testing.T) {
	const start = `{"name":"cardbridge","type":"stdio","allowed_origins":["` + chromiumOrigin + `"],"path":`
	for text, want := range map[string]string{
		"{":                                    "is not JSON",
		`{"name":"other"}`:                     `has the name "other"`,
		`{"name":"cardbridge","type":"stdio"}`: "names no program",
		`{"name":"cardbridge","type":"stdio","path":"/"}`: "does not allow the extension's id",
		start + `"cardbridge"}`:                           "not an absolute path",
		start + `"/gone"}`:                                "/gone, which is not there",
	} {
		a := newAccount(t, ".config/chromium")
		assert.ErrorContains(t, a.onlyFinding().Problem, "not registered")
		_, err := a.do(Installation.Install)
		require.NoError(t, err)
		found := a.onlyFinding()
		require.NoError(t, found.Problem)
		assert.Equal(t, a.Program, found.Program)
		assert.True(t, IsBrowserLaunch(found.Arguments))

		require.NoError(t, writeFile(found.Manifest, []byte(text), 0o644))
		assert.ErrorContains(t, a.onlyFinding().Problem, want)
	}
}

func TestInspectFallsBackOnThePackagesManifest(t *testing.T) {
	a := newAccount(t, ".mozilla/firefox")
	for path, text := range SystemManifests(a.Program) {
		require.NoError(t, writeFile(a.machine.root+path, text, 0o644))
	}
	found := a.onlyFinding()
	require.NoError(t, found.Problem)
	assert.Equal(t, []string{a.machine.root + "/usr/lib/mozilla/native-messaging-hosts/cardbridge.json", firefoxID}, found.Arguments)
}

func TestInspectFindsTheExtensionInAnyProfile(t *testing.T) {
	for _, c := range []struct{ system, file, id string }{
		{"linux", ".config/vivaldi/Profile [2]/Preferences", chromiumID},
		{"linux", ".mozilla/firefox/x.work/prefs.js", firefoxID},
		{"linux", "snap/firefox/common/.mozilla/firefox/x.work/prefs.js", firefoxID},
		{macOS, "Library/Application Support/Google/Chrome/Default/Secure Preferences", chromiumID},
		{macOS, "Library/Application Support/Firefox/Profiles/x.work/prefs.js", firefoxID},
	} {
		a := newAccount(t)
		a.machine.system = c.system
		for _, text := range []string{"another extension", c.id} {
			require.NoError(t, writeFile(filepath.Join(a.home, c.file), []byte(text), 0o600))
			assert.Equal(t, text == c.id, a.onlyFinding().HasExtension, c.file)
		}
	}
}
