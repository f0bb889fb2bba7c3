package manifest

import (
	"archive/zip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestChannelsAndForksAreRegisteredWhereTheyLook(t *testing.T) {
	const support = "Library/Application Support/"
	for _, c := range [][3]string{
		{"linux", ".config/google-chrome-for-testing", ".config/google-chrome-for-testing/NativeMessagingHosts"},
		{"linux", ".config/google-chrome-unstable", ".config/google-chrome-unstable/NativeMessagingHosts"},
		{"linux", ".config/microsoft-edge-dev", ".config/microsoft-edge-dev/NativeMessagingHosts"},
		{"linux", ".config/opera", ".config/google-chrome/NativeMessagingHosts"},
		{"linux", ".config/mozilla/firefox", ".mozilla/native-messaging-hosts"},
		{"linux", ".librewolf", ".librewolf/native-messaging-hosts"},
		{"linux", ".config/librewolf/librewolf", ".mozilla/native-messaging-hosts"},
		{"linux", ".zen", ".mozilla/native-messaging-hosts"},
		{macOS, support + "Arc/User Data", support + "Arc/User Data/NativeMessagingHosts"},
		{macOS, support + "Microsoft Edge Dev", support + "Microsoft Edge Dev/NativeMessagingHosts"},
		{macOS, support + "BraveSoftware/Brave-Browser-Nightly", support + "Google/Chrome/NativeMessagingHosts"},
	} {
		a := newAccount(t, c[1]+"/Default")
		a.machine.system = c[0]
		out := a.succeed(Installation.Install)
		assert.Equal(t, out, a.succeed(Installation.Install), "a folder that install made is no further browser")
		assert.FileExists(t, filepath.Join(a.home, c[2], manifestName))
		require.NoError(t, a.onlyFinding().Problem)
		assert.Equal(t, c[1] == ".librewolf", exists(filepath.Join(a.home, ".librewolf")))
		a.succeed(Installation.Uninstall)
		assert.NoFileExists(t, filepath.Join(a.home, c[2], manifestName))
	}
}

func TestChromeConfigHomeIsFollowed(t *testing.T) {
	a := newAccount(t, "elsewhere/chromium")
	t.Setenv("CHROME_CONFIG_HOME", filepath.Join(a.home, "elsewhere"))
	a.succeed(Installation.Install)
	assert.FileExists(t, filepath.Join(a.home, "elsewhere/chromium/NativeMessagingHosts", manifestName))
}

func TestAnUnknownBrowsersFolderIsNamedUntilItIsSetUp(t *testing.T) {
	a := newAccount(t)
	for _, file := range []string{"chromium/Local State", "chromium/Default/Preferences", "maker/rare/Local State", "maker/rare/Default/Preferences", "editor/Local State", "editor/Preferences"} {
		a.write(".config/"+file, "{}")
	}
	rare, out := filepath.Join(a.home, ".config/maker/rare"), a.succeed(Installation.Install)
	assert.Contains(t, out, "--user-data-dir '"+rare+"'")
	assert.Equal(t, 1, strings.Count(out, "not set up"))

	a.UserDataDir = rare
	a.succeed(Installation.Install)
	a.UserDataDir = ""
	out = a.succeed(Installation.Install)
	assert.NotContains(t, out, "not set up")
	assert.Contains(t, out, "registered the program in "+rare)
}

func TestAFolderThatASandboxLeftBehindDoesNotHideAnOrdinaryBrowser(t *testing.T) {
	for _, leftover := range []string{"snap/chromium", ".var/app/org.chromium.Chromium"} {
		for _, name := range []string{"", "chromium"} {
			a := newAccount(t, leftover)
			a.write("bin/chromium", "")
			a.Browser = name
			assert.NotContains(t, a.succeed(Installation.Install), "not set up")
			assert.NoError(t, a.onlyFinding().Problem)
		}
	}
	a := newAccount(t, "snap/chromium", "root/snap/bin/chromium")
	a.write("bin/chromium", "") // only the snap's launcher
	assert.True(t, a.onlyFinding().Confined)
}

func TestASandboxedFirefoxGetsOneZipToPick(t *testing.T) {
	flatpak := newAccount(t, "root/var/lib/flatpak/app/org.mozilla.firefox")
	out, err := flatpak.do(Installation.Install)
	require.Error(t, err)
	assert.Contains(t, out, "needs version 157 and the package xdg-native-messaging-proxy")
	flatpak.write("root/usr/share/dbus-1/services/org.freedesktop.NativeMessagingProxy.service", "")
	assert.Contains(t, flatpak.succeed(Installation.Install), "choose "+flatpak.extensionZip())

	a := newAccount(t, "root/snap/bin/firefox")
	assert.Contains(t, a.succeed(Installation.Install), "choose "+a.extensionZip())
	archive, err := zip.OpenReader(a.extensionZip())
	require.NoError(t, err)
	defer archive.Close()
	for _, file := range archive.File {
		assert.FileExists(t, filepath.Join(a.extensionFolder(firefox), file.Name))
	}
	_, err = archive.Open("page.js")
	require.NoError(t, err)
	a.succeed(Installation.Uninstall)
	assert.NoDirExists(t, filepath.Dir(a.extensionZip()))
}

func TestTheDocsNameEveryBrowser(t *testing.T) {
	page, err := os.ReadFile("../docs/administrators.md")
	require.NoError(t, err)
	for _, b := range browsers {
		assert.Contains(t, string(page), "`"+b.name+"`")
	}
}
