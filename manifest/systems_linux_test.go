package manifest

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

type memoryRegistry struct {
	values map[[2]string]string
	denied error
	trees  map[string]object
}

func (r *memoryRegistry) get(key, name string) (string, error) {
	return r.values[[2]string{key, name}], nil
}

func (r *memoryRegistry) tree(key string) object { return r.trees[key] }

func (r *memoryRegistry) set(key, name, value string) error {
	if r.denied == nil {
		r.values[[2]string{key, name}] = value
	}
	return r.denied
}

func (r *memoryRegistry) remove(key, name string) error {
	if r.denied == nil {
		maps.DeleteFunc(r.values, func(at [2]string, _ string) bool { return at[0] == key && (name == "" || at[1] == name) })
	}
	return r.denied
}

// desktop is a system with all six browsers.
type desktop struct {
	system  string
	folders []string
	// locations are the expected registrations, as folders in the home or as vendors' keys. login
	// is the expected login entry.
	locations []string
	login     string
}

var (
	linuxBrowsers = []string{".config/google-chrome", ".config/chromium", ".config/microsoft-edge", ".config/BraveSoftware/Brave-Browser", ".config/vivaldi", ".mozilla/firefox"}
	linuxPlaces   = append(each("", linuxBrowsers[:5], "/NativeMessagingHosts"), ".mozilla/native-messaging-hosts")

	desktops = map[string]desktop{
		"systemd": {"linux", append([]string{"root/run/systemd/system"}, linuxBrowsers...), linuxPlaces, ".config/systemd/user/default.target.wants/cardbridge.service"},
		"xdg":     {"linux", linuxBrowsers, linuxPlaces, ".config/autostart/cardbridge.desktop"},
		"macOS": {
			macOS, each("root/Applications/", []string{"Google Chrome", "Chromium", "Microsoft Edge", "Brave Browser", "Vivaldi", "Firefox"}, ".app"),
			each("Library/Application Support/", []string{"Google/Chrome", "Chromium", "Microsoft Edge", "Vivaldi", "Mozilla"}, "/NativeMessagingHosts"),
			"Library/LaunchAgents/cardbridge.serve.plist",
		},
		"Windows": {
			windows, append(each("Local/", []string{"Google/Chrome", "Chromium", "Microsoft/Edge", "BraveSoftware/Brave-Browser", "Vivaldi"}, "/User Data"), "Roaming/Mozilla/Firefox"),
			each(`HKCU\Software\`, []string{`Google\Chrome`, "Chromium", `Microsoft\Edge`, "Mozilla"}, `\NativeMessagingHosts\cardbridge`), "",
		},
	}
)

func each(prefix string, names []string, suffix string) (all []string) {
	for _, name := range names {
		all = append(all, prefix+name+suffix)
	}
	return all
}

type desktopAccount struct {
	*account
	desktop
	registry *memoryRegistry
}

func onDesktop(t *testing.T, name string) desktopAccount {
	d := desktops[name]
	a := desktopAccount{newAccount(t, d.folders...), d, &memoryRegistry{values: map[[2]string]string{}}}
	a.machine.system, a.machine.registry, a.AtLogin = d.system, a.registry, true
	t.Setenv("LocalAppData", filepath.Join(a.home, "Local"))
	t.Setenv("ProgramFiles", filepath.Join(a.home, "Program Files"))
	t.Setenv("AppData", filepath.Join(a.home, "Roaming"))
	if d.system == windows { // Windows limits a command's length, and allows no quote in a path.
		short, err := os.MkdirTemp("", "Åsa 测试")
		require.NoError(t, err)
		t.Cleanup(func() { _ = os.RemoveAll(short) })
		a.Program, a.Folder = filepath.Join(short, "cardbridge.exe"), filepath.Join(short, "state")
		require.NoError(t, writeFile(a.Program, nil, 0o755))
	}
	return a
}

func onEveryDesktop(t *testing.T, check func(t *testing.T, a desktopAccount)) {
	for name := range desktops {
		t.Run(name, func(t *testing.T) { check(t, onDesktop(t, name)) })
	}
}

func (a desktopAccount) manifestAt(location string) string {
	if a.system == windows {
		return a.registry.values[[2]string{location, ""}]
	}
	return filepath.Join(a.home, location, "cardbridge.json")
}

func (a desktopAccount) loginEntry() string {
	if a.system == windows {
		return a.registry.values[[2]string{`HKCU\Software\Microsoft\Windows\CurrentVersion\Run`, "cardbridge"}]
	}
	text, _ := os.ReadFile(filepath.Join(a.home, a.login))
	return string(text)
}

// contents returns every file, link and registry value of the account.
func (a desktopAccount) contents() map[string]string {
	all := map[string]string{}
	for _, top := range []string{a.home, filepath.Dir(a.Folder)} {
		require.NoError(a.t, filepath.WalkDir(top, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				text, _ := os.ReadFile(path)
				all[path] = string(text)
			}
			return err
		}))
	}
	for name, value := range a.registry.values {
		all[name[0]+":"+name[1]] = value
	}
	return all
}

func TestEverySystemRegistersEveryBrowserAndUndoesAllButTheGrants(t *testing.T) {
	onEveryDesktop(t, func(t *testing.T, a desktopAccount) {
		require.NoError(t, writeFile(filepath.Join(a.Folder, "grants.json"), []byte("mine"), 0o600))
		before := a.contents()
		assert.Equal(t, 6, strings.Count(a.succeed(Installation.Install), ": registered the program"))
		for _, location := range a.locations {
			host := readObject(t, a.manifestAt(location))
			assert.Equal(t, a.Program, host["path"])
			assert.Equal(t, strings.Contains(strings.ToLower(location), "mozilla"), host["allowed_extensions"] != nil, location)
		}
		assert.Contains(t, a.loginEntry(), "serve")
		findings, err := a.Inspect()
		require.NoError(t, err)
		require.Len(t, findings, 6)
		for _, f := range findings {
			assert.NoError(t, f.Problem)
		}

		a.AtLogin = false
		assert.Contains(t, a.succeed(Installation.Uninstall), "grants are kept in "+a.Folder)
		assert.Equal(t, before, a.contents())
	})
}

func TestTheLoginEntryIsOptionalFollowsTheProgramAndCanBeRemovedAlone(t *testing.T) {
	onEveryDesktop(t, func(t *testing.T, a desktopAccount) {
		a.Program, a.AtLogin = a.Program+"-moved", false
		a.succeed(Installation.Install)
		without := a.contents()
		assert.Empty(t, a.loginEntry())

		a.Program, a.AtLogin = strings.TrimSuffix(a.Program, "-moved"), true
		a.succeed(Installation.Install)
		a.Program, a.AtLogin = a.Program+"-moved", false
		assert.Contains(t, a.succeed(Installation.Install), "It pointed to another program")
		assert.Contains(t, a.loginEntry(), "-moved")

		a.AtLogin = true
		assert.NotContains(t, a.succeed(Installation.Uninstall), "extension")
		assert.Equal(t, without, a.contents())
	})
}

func TestInstallRepairsWhatIsMissingOrCutShort(t *testing.T) {
	onEveryDesktop(t, func(t *testing.T, a desktopAccount) {
		a.succeed(Installation.Install)
		whole := a.contents()
		for _, damage := range []func(string) error{os.Remove, func(path string) error { return os.Truncate(path, 3) }} {
			for path := range whole {
				if filepath.IsAbs(path) && path != a.Program && filepath.Dir(path) != a.home {
					require.NoError(t, damage(path))
				}
			}
			clear(a.registry.values)
			a.succeed(Installation.Install)
			assert.Equal(t, whole, a.contents())
		}
	})
}

// withoutPrivileges runs do without root's capabilities, so that file modes apply even to
// root.
func withoutPrivileges(t *testing.T, do func()) {
	runtime.LockOSThread() // capabilities belong to a thread
	defer runtime.UnlockOSThread()
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var had [2]unix.CapUserData
	require.NoError(t, unix.Capget(&header, &had[0]))
	fewer := had
	fewer[0].Effective &^= 1<<unix.CAP_DAC_OVERRIDE | 1<<unix.CAP_DAC_READ_SEARCH
	require.NoError(t, unix.Capset(&header, &fewer[0]))
	defer func() { require.NoError(t, unix.Capset(&header, &had[0])) }()
	do()
}

func TestAReadOnlyFolderIsNamedAndNothingIsLost(t *testing.T) {
	onEveryDesktop(t, func(t *testing.T, a desktopAccount) {
		a.succeed(Installation.Install)
		whole := a.contents()
		folders := []string{filepath.Dir(a.manifestAt(a.locations[0])), a.extensionFolder(firefox)}
		if a.login != "" {
			folders = append(folders, strings.TrimSuffix(filepath.Dir(filepath.Join(a.home, a.login)), "/default.target.wants"))
		}
		for _, folder := range folders {
			require.NoError(t, os.Chmod(folder, 0o555))
			withoutPrivileges(t, func() {
				_, err := a.do(Installation.Install)
				assert.ErrorContains(t, err, "permission denied; make "+folder+" a folder that you can write to")
				assert.Equal(t, whole, a.contents())
				everything := a.Installation
				everything.AtLogin = false
				assert.ErrorContains(t, everything.Uninstall(new(strings.Builder)), "could not remove "+folder)
			})
			require.NoError(t, os.Chmod(folder, 0o755))
			a.succeed(Installation.Install)
			assert.Equal(t, whole, a.contents())
		}
	})
}

func TestAFolderThatCannotBeMadeNamesItsReadOnlyParent(t *testing.T) {
	a := newAccount(t, ".config/chromium")
	for _, folder := range []string{a.home, filepath.Join(a.home, ".config/chromium")} {
		require.NoError(t, os.Chmod(folder, 0o555))
		withoutPrivileges(t, func() {
			_, err := a.do(Installation.Install)
			assert.ErrorContains(t, err, "make "+folder+" a folder that you can write to")
		})
		require.NoError(t, os.Chmod(folder, 0o755))
	}
	a.succeed(Installation.Install)
	info, err := os.Stat(a.Folder)
	require.NoError(t, err)
	assert.Equal(t, fs.FileMode(0o700), info.Mode().Perm())
}

func TestPathsThatCannotWorkAreRefused(t *testing.T) {
	t.Setenv("OS", "Windows_NT")
	for _, c := range [][3]string{
		{"xdg", "\xff", "is not UTF-8"}, {"systemd", "a\nExecStartPre=b", "control character"}, {"macOS", "\x01", "control character"},
		{"Windows", "%OS%", "takes for a variable"}, {"Windows", strings.Repeat("a", 200), "at most 260"},
	} {
		a := onDesktop(t, c[0])
		a.Program = filepath.Join(filepath.Dir(a.Program), c[1], "cardbridge")
		_, err := a.do(Installation.Install)
		assert.ErrorContains(t, err, c[2])
		assert.Empty(t, a.loginEntry())
	}
}

func TestTheRunCommandQuotesForWindows(t *testing.T) {
	assert.Equal(t, `"C:\Åsa's 100% & $5\cardbridge.exe" serve --background --home "D:\\"`, runCommand(`C:\Åsa's 100% & $5\cardbridge.exe`, `D:\`))
}

func TestADeniedRegistryIsNamed(t *testing.T) {
	a := onDesktop(t, "Windows")
	a.succeed(Installation.Install)
	a.registry.denied = errors.New("access is denied")
	_, err := a.do(Installation.Install)
	assert.ErrorContains(t, err, "writing the registry key "+a.locations[0]+": access is denied")
	_, err = a.do(Installation.Uninstall)
	assert.ErrorContains(t, err, "regedit")
}

func TestBrowsersThatShareARegistrationAreNamedWhenItGoes(t *testing.T) {
	for _, name := range []string{"Windows", "macOS"} {
		a := onDesktop(t, name)
		a.succeed(Installation.Install)
		a.Browser, a.AtLogin = "chrome", false
		assert.Contains(t, a.succeed(Installation.Uninstall), "Brave used that registration too")
		assert.FileExists(t, a.manifestAt(a.locations[1]))
		assert.NotEmpty(t, a.loginEntry())
	}
}

func TestAFolderThatOnlyAnInstallerMadeIsNoBrowser(t *testing.T) {
	a := newAccount(t, "Library/Application Support/Google/Chrome/NativeMessagingHosts")
	a.machine.system = macOS
	_, err := a.do(Installation.Install)
	require.ErrorContains(t, err, "found no browser")
	a.AtLogin = true
	assert.Regexp(t, "(?s)Found no browser.*At login", a.succeed(Installation.Install))
}

func TestUnderGoRunWindowsGetsANewCopyAndKeepsNoOldOne(t *testing.T) {
	a := onDesktop(t, "Windows")
	a.Program = filepath.Join(a.home, "go-build1", "cardbridge.exe")
	for _, release := range []string{"one", "two"} {
		require.NoError(t, writeFile(a.Program, []byte(release), 0o755))
		a.succeed(Installation.Install)
		assert.Equal(t, release, a.contents()[filepath.Join(a.Folder, "bin/cardbridge.exe")])
		assert.NoFileExists(t, filepath.Join(a.Folder, "bin/cardbridge.exe.old"))
	}
}

func TestUninstallFindsTheProfilesInAVersion1Record(t *testing.T) {
	a := newAccount(t)
	a.UserDataDir = filepath.Join(a.home, "work profile")
	a.succeed(Installation.Install)
	written := readObject(t, a.Folder, "installed.json")
	sample, err := os.ReadFile("testdata/installed-v1.json")
	require.NoError(t, err)
	sample = []byte(strings.ReplaceAll(string(sample), "/home/åsa", strings.ReplaceAll(a.home, `"`, `\"`)))
	require.NoError(t, os.WriteFile(a.record().Path, sample, 0o600))
	assert.Equal(t, readObject(t, a.Folder, "installed.json"), written)

	registration := filepath.Join(a.UserDataDir, "NativeMessagingHosts/cardbridge.json")
	a.UserDataDir = ""
	assert.Contains(t, a.succeed(Installation.Uninstall), "Removed "+registration)
	left, err := os.ReadDir(a.Folder)
	require.NoError(t, err)
	assert.Empty(t, left)

	require.NoError(t, os.WriteFile(a.record().Path, []byte(`{"version":2}`), 0o600))
	_, err = a.do(Installation.Uninstall)
	assert.ErrorContains(t, err, "update cardbridge")
	assert.FileExists(t, a.record().Path)
}

func TestUninstallFollowsNoLink(t *testing.T) {
	a := newAccount(t, ".config/chromium")
	a.succeed(Installation.Install)
	require.NoError(t, os.Symlink(a.home, filepath.Join(a.extensionFolder(chromium), "link")))
	a.succeed(Installation.Uninstall)
	assert.FileExists(t, a.Program)
}

func TestSystemManifestsAreWhereEveryBrowserLooks(t *testing.T) {
	files, linux := SystemManifests("/usr/bin/cardbridge"), machine{system: "linux"}
	for _, b := range browsers {
		assert.True(t, slices.ContainsFunc(linux.locations(b, ""), func(location string) bool {
			return string(files[location]) == string(hostManifestText(b.family, "/usr/bin/cardbridge", idsOf(b.family, list{chromiumID, firefoxID})))
		}), b.name)
	}
}
