package manifest

import (
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// asAdministrator returns a desktop whose options are those of install --system. Its program is in
// a folder that others cannot enter.
func asAdministrator(t *testing.T, name string) desktopAccount {
	a := onDesktop(t, name)
	a.System, a.AtLogin, a.Folder = true, false, filepath.Join(a.machine.root, "etc/cardbridge")
	require.NoError(t, os.MkdirAll(filepath.Dir(a.Folder), 0o755))
	require.NoError(t, os.Chmod(filepath.Dir(a.Program), 0o700))
	return a
}

// everything is like contents, with the folders and their modes.
func (a desktopAccount) everything() map[string]string {
	all := a.contents()
	require.NoError(a.t, filepath.Walk(a.home, func(path string, info fs.FileInfo, err error) error {
		if err == nil {
			all[path] += info.Mode().String()
		}
		return err
	}))
	return all
}

func forAllUsers(t *testing.T, check func(t *testing.T, a desktopAccount)) {
	for _, name := range []string{"xdg", "macOS", "Windows"} {
		t.Run(name, func(t *testing.T) { check(t, asAdministrator(t, name)) })
	}
}

func TestASystemInstallationServesEveryBrowserAndIsRemovedWhole(t *testing.T) {
	forAllUsers(t, func(t *testing.T, a desktopAccount) {
		before := a.everything()
		a.ExtensionIDs, a.ChromeStoreID = list{otherID}, storeID
		a.succeed(Installation.Install)
		installed := a.everything()
		a.ExtensionIDs, a.ChromeStoreID = nil, ""
		a.succeed(Installation.Install)
		assert.Equal(t, installed, a.everything(), "the key and the ids are kept")
		assert.Subset(t, a.allowed("edge"), list{chromiumID, storeID, otherID})

		user := a.Installation
		user.System, user.Folder = false, filepath.Join(a.home, "state")
		findings, err := user.Inspect()
		require.NoError(t, err)
		require.Len(t, findings, 6)
		for _, f := range findings {
			require.NoError(t, f.Problem)
			assert.Equal(t, a.systemProgramCopy(), f.Program)
		}
		assert.Equal(t, ExtensionPending, findings[0].Extension.State)

		a.ExtensionIDs = list{otherID}
		a.succeed(Installation.Uninstall)
		a.ExtensionIDs = nil
		a.succeed(Installation.Install)
		assert.NotContains(t, a.allowed("edge"), otherID)

		a.succeed(Installation.Uninstall)
		assert.Contains(t, a.succeed(Installation.Uninstall), "nothing to remove")
		assert.Equal(t, before, a.everything())
	})
}

func TestEveryUserCanReadASystemInstallationButItsKey(t *testing.T) {
	a := asAdministrator(t, "xdg")
	before := a.everything()
	defer syscall.Umask(syscall.Umask(0o077))
	a.succeed(Installation.Install)
	var private []string
	for path := range a.everything() {
		info, err := os.Stat(path)
		require.NoError(t, err)
		if _, old := before[path]; !old && info.Mode()&0o044 != 0o044 {
			private = append(private, filepath.Base(path))
		}
	}
	assert.ElementsMatch(t, list{crxKeyName, "installed.json.lock"}, private)
}

func TestAProgramThatOnlyAnAdministratorCanChangeIsNotCopied(t *testing.T) {
	a := asAdministrator(t, "macOS")
	a.write("root/tools/cardbridge", "program")
	a.Program = filepath.Join(a.machine.root, "tools/cardbridge")
	for _, mode := range []fs.FileMode{0o755, 0o775} {
		require.NoError(t, os.Chmod(filepath.Dir(a.Program), mode))
		a.succeed(Installation.Install)
		assert.Equal(t, mode == 0o775, exists(a.systemProgramCopy()))
	}
}

func TestAFailedSystemInstallationChangesNothing(t *testing.T) {
	a := asAdministrator(t, "xdg")
	obstacle := filepath.Join(a.machine.root, "usr/lib64/mozilla/native-messaging-hosts", manifestName)
	for range 2 { // on a clean machine, and over a working installation
		require.NoError(t, os.RemoveAll(obstacle))
		require.NoError(t, os.MkdirAll(obstacle, 0o755))
		before := a.everything()
		a.ExtensionIDs = list{storeID}
		_, err := a.do(Installation.Install)
		require.ErrorContains(t, err, "nothing was installed")
		assert.Equal(t, before, a.everything())
		require.NoError(t, os.Remove(obstacle))
		a.ExtensionIDs = nil
		a.succeed(Installation.Install)
	}

	a = asAdministrator(t, "Windows")
	before := a.everything()
	a.registry.denied = fs.ErrPermission
	_, err := a.do(Installation.Install)
	require.ErrorContains(t, err, "Run as administrator")
	assert.Equal(t, before, a.everything())
}

func TestWithoutTheRightsTheErrorNamesSudo(t *testing.T) {
	a := asAdministrator(t, "macOS")
	refused := func(folder, command string, err func() error) {
		require.NoError(t, os.Chmod(folder, 0o555))
		before := a.everything()
		withoutPrivileges(t, func() { assert.ErrorContains(t, err(), "run: sudo cardbridge "+command+" --system") })
		assert.Equal(t, before, a.everything())
		require.NoError(t, os.Chmod(folder, 0o755))
	}
	refused(filepath.Dir(a.Folder), "install", func() error { _, err := a.do(Installation.Install); return err })
	a.succeed(Installation.Install)
	refused(a.Folder, "uninstall", func() error { _, err := a.do(Installation.Uninstall); return err })
}

func TestAPackagesRegistrationGetsTheIDsAndIsNeverRemoved(t *testing.T) {
	for _, packageFirst := range []bool{true, false} {
		a := asAdministrator(t, "xdg")
		if !packageFirst {
			a.succeed(Installation.Install)
		}
		program := filepath.Join(a.machine.root, "usr/bin/cardbridge")
		a.write("root/usr/bin/cardbridge", "program")
		files := SystemManifests(program)
		for path, text := range files {
			a.write("root"+path, string(text))
		}
		if packageFirst {
			a.ExtensionIDs = list{storeID}
			a.succeed(Installation.Install)
			a.ExtensionIDs = nil
			assert.Equal(t, list{chromiumID, storeID}, a.allowed("chromium"))
			assert.NoDirExists(t, a.machine.programFolder(), "no second program, and no second extension")
		}
		assert.Contains(t, a.succeed(Installation.Uninstall), "Remove its package")
		for path := range files {
			assert.Equal(t, program, readObject(t, a.machine.root+path)["path"])
		}
	}
}
