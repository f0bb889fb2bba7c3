package manifest

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/internal/sys/store"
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

// packed returns Chromium's preferences with one packed extension.
func packed(id, more string) string {
	return `{"extensions":{"settings":{"` + id + `":{"location":1,"path":"x/1_0","manifest":{"short_name":"cardbridge"}` + more + `}}}}`
}

func addon(id, more string) string {
	return `{"addons":[{"id":"` + id + `","visible":true,"defaultLocale":{"name":"cardbridge"}` + more + `}]}`
}

func TestInspectFindsTheExtensionInAnyProfile(t *testing.T) {
	for _, c := range []struct{ system, file, text string }{
		{"linux", ".config/vivaldi/Profile [2]/Preferences", packed(chromiumID, "")},
		{"linux", ".config/opera/Preferences", packed(chromiumID, "")},
		{"linux", ".mozilla/firefox/x.work/prefs.js", firefoxID},
		{"linux", ".config/mozilla/firefox/x.work/extensions.json", addon(firefoxID, `,"active":true`)},
		{"linux", "snap/firefox/common/.mozilla/firefox/x.work/prefs.js", firefoxID},
		{macOS, "Library/Application Support/Google/Chrome/Default/Secure Preferences", packed(chromiumID, "")},
		{macOS, "Library/Application Support/Firefox/Profiles/x.work/prefs.js", firefoxID},
	} {
		a := newAccount(t)
		a.machine.system = c.system
		for _, text := range []string{`{"pinned":["` + chromiumID + `"]}`, c.text} {
			a.write(c.file, text)
			assert.Equal(t, text == c.text, a.onlyFinding().HasExtension, c.file)
		}
	}
}

const (
	chromiumPreferences = ".config/chromium/Default/Preferences"
	firefoxAddons       = ".mozilla/firefox/x/extensions.json"
)

func TestInspectReadsTheExtensionsState(t *testing.T) {
	for _, c := range []struct {
		file, text string
		want       ExtensionState
		advice     string
	}{
		{chromiumPreferences, packed(chromiumID, `,"disable_reasons":[]`), ExtensionOn, ""},
		{chromiumPreferences, packed(chromiumID, `,"disable_reasons":[4]`), ExtensionOn, ""},
		{chromiumPreferences, packed(chromiumID, `,"disable_reasons":[1]`), ExtensionOff, "Switch it on"},
		{chromiumPreferences, packed(chromiumID, `,"disable_reasons":16777217`), ExtensionOff, "Developer mode"},
		{chromiumPreferences, packed(chromiumID, `,"disable_reasons":[8192]`), ExtensionOff, "until you accept"},
		{chromiumPreferences, packed(chromiumID, `,"state":0`), ExtensionOff, "Switch it on"},
		{chromiumPreferences, packed(chromiumID, `,"location":4,"path":"/gone"`), ExtensionMissing, ""},
		{chromiumPreferences, packed(storeID, ""), ExtensionNotAllowed, "only if you trust"},
		{chromiumPreferences, packed(storeID, `,"manifest":{"short_name":"other"}`), ExtensionMissing, ""},
		{chromiumPreferences, packed(storeID, `},"`+chromiumID+`":{"path":"x"`), ExtensionNotAllowed, storeID},
		{chromiumPreferences, `{"extensions":`, ExtensionUnknown, "Cannot tell"},
		{firefoxAddons, addon(firefoxID, `,"active":true`), ExtensionOn, ""},
		{firefoxAddons, addon(firefoxID, `,"active":false`), ExtensionOff, "about:addons"},
		{firefoxAddons, addon(firefoxID, `,"appDisabled":true`), ExtensionOff, "not signed"},
		{firefoxAddons, addon(firefoxStoreID, `,"active":true`), ExtensionNotAllowed, firefoxStoreID},
		{firefoxAddons, addon("$(id)@x", `,"active":true`), ExtensionMissing, ""},
	} {
		a := newAccount(t)
		a.write(c.file, c.text)
		out := a.succeed(Installation.Install)
		found := a.onlyFinding().Extension
		assert.Equal(t, c.want, found.State, c.text)
		assert.Contains(t, found.Advice, c.advice, c.text)
		assert.Contains(t, out, c.advice)
		assert.Equal(t, c.want == ExtensionMissing, strings.Contains(out, "still need"), out)
	}
}

func TestAnExtensionThatIsOffInOneOfTwoProfilesIsNoFailure(t *testing.T) {
	a := newAccount(t)
	a.write(chromiumPreferences, packed(chromiumID, `,"disable_reasons":[1]`))
	a.write(".config/chromium/Profile 1/Preferences", packed(chromiumID, ""))
	assert.Equal(t, ExtensionPartlyOn, a.onlyFinding().Extension.State)
}

func TestADeniedProfileIsNotTakenForAMissingExtension(t *testing.T) {
	const folder = "Library/Application Support/Google/Chrome"
	a := newAccount(t, folder+"/Default")
	a.machine.system = macOS
	a.succeed(Installation.Install)
	t.Cleanup(func() { _ = os.Chmod(filepath.Join(a.home, folder), 0o700) })

	require.NoError(t, os.Chmod(filepath.Join(a.home, folder), 0o100)) // as macOS does: only NativeMessagingHosts can be reached
	withoutPrivileges(t, func() {
		found := a.onlyFinding()
		require.NoError(t, found.Problem)
		assert.Equal(t, ExtensionUnknown, found.Extension.State)
		out := a.succeed(Installation.Install)
		assert.Contains(t, out, "Cannot tell whether it has the extension")
		assert.NotContains(t, out, "still need")
	})

	require.NoError(t, os.Chmod(filepath.Join(a.home, folder), 0))
	withoutPrivileges(t, func() { assert.ErrorIs(t, a.onlyFinding().Problem, fs.ErrPermission) })

	denial := a.machine.explainDenial(store.Unwritable(a.home, &fs.PathError{Op: "mkdir", Path: folder, Err: syscall.EPERM}))
	assert.ErrorContains(t, denial, "sudo cardbridge install --system")
	assert.NotContains(t, denial.Error(), "a folder that you can write to")
}
