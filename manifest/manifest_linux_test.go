package manifest

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var extension = Extension{Files: fstest.MapFS{"page.js": {Data: []byte("script")}}, Version: "1.2.3"}

type account struct {
	Installation
	t    *testing.T
	home string
}

// newAccount returns a user whose home has the given folders, and whose PATH has no browser.
func newAccount(t *testing.T, folders ...string) *account {
	home := filepath.Join(t.TempDir(), `Åsa 测试 "home"`) // Paths must survive spaces, quotes and non-ASCII letters.
	t.Setenv("HOME", home)
	for _, variable := range []string{"XDG_CONFIG_HOME", "CHROME_CONFIG_HOME", "CHROME_USER_DATA_DIR"} {
		t.Setenv(variable, "")
	}
	t.Setenv("PATH", filepath.Join(home, "bin"))
	for _, folder := range folders {
		require.NoError(t, os.MkdirAll(filepath.Join(home, folder), 0o700))
	}
	a := &account{Installation{Extension: extension, Program: filepath.Join(home, "cardbridge"), Folder: filepath.Join(home, "state")}, t, home}
	a.machine = &machine{system: "linux", home: home, root: filepath.Join(home, "root")}
	require.NoError(t, writeFile(a.Program, []byte("program"), 0o755))
	return a
}

func (a *account) write(path, text string) {
	require.NoError(a.t, writeFile(filepath.Join(a.home, path), []byte(text), 0o755))
}

func (a *account) do(action func(Installation, io.Writer) error) (string, error) {
	var out strings.Builder
	err := action(a.Installation, &out)
	return out.String(), err
}

func (a *account) succeed(action func(Installation, io.Writer) error) string {
	out, err := a.do(action)
	require.NoError(a.t, err)
	return out
}

func readObject(t *testing.T, path ...string) (o object) {
	text, err := os.ReadFile(filepath.Join(path...))
	require.NoError(t, err)
	require.Equal(t, byte('{'), text[0])
	require.NoError(t, json.Unmarshal(text, &o))
	return o
}

func TestInstallRegistersEveryBrowserPresentAndSaysWhatIsLeft(t *testing.T) {
	a := newAccount(t, ".config/google-chrome", ".config/microsoft-edge", ".config/BraveSoftware/Brave-Browser", ".mozilla/firefox/x.work")
	require.NoError(t, writeFile(filepath.Join(a.home, "bin", "vivaldi"), nil, 0o755))
	out := a.succeed(Installation.Install)
	assert.Equal(t, out, a.succeed(Installation.Install), "it is safe to repeat")
	assert.Regexp(t, "(?s)Left to do:.*still need the extension.*Firefox still needs the extension", out)
	for _, folder := range []string{"google-chrome", "microsoft-edge", "BraveSoftware/Brave-Browser", "vivaldi"} {
		host := readObject(t, a.home, ".config", folder, "NativeMessagingHosts", "cardbridge.json")
		assert.Equal(t, a.Program, host["path"])
		assert.Equal(t, []any{"chrome-extension://" + chromiumID + "/"}, host["allowed_origins"])
	}
	assert.Equal(t, []any{firefoxID}, readObject(t, a.home, ".mozilla/native-messaging-hosts/cardbridge.json")["allowed_extensions"])
	assert.NoDirExists(t, filepath.Join(a.home, ".config/chromium"))

	grants := filepath.Join(a.Folder, "grants.json")
	require.NoError(t, os.WriteFile(grants, nil, 0o600))
	assert.Equal(t, 7, strings.Count(a.succeed(Installation.Uninstall), "Removed"))
	assert.Contains(t, a.succeed(Installation.Uninstall), "nothing to remove")
	assert.FileExists(t, grants)
	assert.FileExists(t, a.Program)
}

func TestASandboxedBrowserIsNamedAndInstallFails(t *testing.T) {
	for folder, want := range map[string]string{".var/app/org.chromium.Chromium": "Chromium (Flatpak) is not set up", "snap/chromium": "Chromium (snap) is not set up"} {
		out, err := newAccount(t, folder).do(Installation.Install)
		require.ErrorContains(t, err, "nothing was installed")
		assert.Contains(t, out, want)
		assert.Contains(t, out, "cardbridge serve")
	}
	assert.Regexp(t, "(?s)Firefox: registered.*portal", newAccount(t, "snap/firefox").succeed(Installation.Install))
}

func TestUnderGoRunTheProgramIsCopied(t *testing.T) {
	for _, folder := range []string{"go-build123/b001/exe", "cache/ab/" + strings.Repeat("ab", 32) + "-d"} {
		a := newAccount(t)
		a.Program, a.UserDataDir = filepath.Join(a.home, folder, "cardbridge"), filepath.Join(a.home, "profile")
		require.NoError(t, writeFile(a.Program, []byte("fleeting"), 0o755))
		a.succeed(Installation.Install)
		require.NoError(t, os.Remove(a.Program))
		info, err := os.Stat(readObject(t, a.UserDataDir, "NativeMessagingHosts/cardbridge.json")["path"].(string))
		require.NoError(t, err)
		assert.Equal(t, []any{int64(8), os.FileMode(0o755)}, []any{info.Size(), info.Mode()})
	}
}

func TestOneBrowsersFailureDoesNotStopTheOthers(t *testing.T) {
	a := newAccount(t, ".config/chromium", ".config/vivaldi")
	require.NoError(t, os.WriteFile(filepath.Join(a.home, ".config/chromium/NativeMessagingHosts"), nil, 0o600))
	out, err := a.do(Installation.Install)
	assert.Regexp(t, "Chromium: .*a folder that you can write to", err)
	assert.Contains(t, out, "Vivaldi: registered")
}

func TestTheExtensionIsWrittenForItsBrowserWithAStableID(t *testing.T) {
	folder := t.TempDir()
	require.NoError(t, extension.Write(folder, "Edge"))
	manifest := readObject(t, folder, "manifest.json")
	assert.Equal(t, object{"service_worker": "background.js"}, manifest["background"])
	key, err := base64.StdEncoding.DecodeString(manifest["key"].(string))
	require.NoError(t, err)
	var id []byte
	for _, b := range sha256.Sum256(key) {
		id = append(id, 'a'+b>>4, 'a'+b&15)
	}
	assert.Equal(t, chromiumID, string(id[:32]))

	require.NoError(t, extension.Write(folder, "firefox"))
	assert.NotContains(t, readObject(t, folder, "manifest.json"), "key")

	require.NoError(t, os.WriteFile(filepath.Join(folder, "manifest.json"), []byte(`{"name":"other"}`), 0o600))
	assert.ErrorContains(t, extension.Write(folder, ""), "holds other files")
}
